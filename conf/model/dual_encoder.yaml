# Encoders for EEG and speech, compared by correlation, with a small term for each listener. Made for protocol=pooled.
defaults:
  - override /preprocess@_global_.preprocess: raw_envelopes

name: dual_encoder
_target_: aad.models.dual_encoder.DualEncoder
spatial: 8
width: 16  # The paper has 32,
rows: 4  # 16,
shortcut: 0.31  # and 0: seconds of a linear filter beside each encoder.
listener_rank: 2  # 0 gives no listener a term of their own.
dropout: 0.1
recipe:  # The paper has a constant rate of 1e-3, windows of 5 s and a patience of 20.
  optimizer:
    _target_: torch.optim.AdamW
    lr: 1.0e-2
    weight_decay: 1.0e-4
  scheduler:
    _target_: torch.optim.lr_scheduler.ReduceLROnPlateau
    factor: 0.3
    patience: 1
  batch_size: 32
  window: 2
  overlap: 0.5
  patience: 4
