# Weights & Biases, as a view of the run folder. Without a login or a network it logs offline, for `wandb sync`.
_target_: aad.loggers.wandb_logger.WandbLogger
project: null # By default WANDB_PROJECT, or else aad.
entity: null
group: null # By default the sweep.
tags: []
mode: auto # Or offline, or disabled. auto follows WANDB_MODE.
