# Inception blocks on EEG and envelopes, compared by correlation.
defaults:
  - override /preprocess@_global_.preprocess: aadnet

name: aadnet
_target_: aad.models.aadnet.AADNet
dropout: 0.4
recipe:
  optimizer:
    _target_: torch.optim.AdamW
    lr: 5.0e-5
    weight_decay: 0.01
  scheduler:
    _target_: torch.optim.lr_scheduler.StepLR
    step_size: 10
    gamma: 0.2
  batch_size: 32
  window: 10
  overlap: 0.95
  max_epochs: 20
  patience: 5
  finetune_rate: 1
