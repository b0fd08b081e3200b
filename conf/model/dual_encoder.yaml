# Encoders for EEG and speech, compared by correlation, with a small term for each listener. Made for protocol=pooled.
defaults:
  - override /preprocess@_global_.preprocess: raw_envelopes

name: dual_encoder
_target_: aad.models.dual_encoder.DualEncoder
spatial: 8
width: 32
rows: 16
listener_rank: 2  # 0 gives no listener a term of their own.
dropout: 0.1
recipe:
  optimizer:
    _target_: torch.optim.AdamW
    lr: 1.0e-3
    weight_decay: 1.0e-4
  batch_size: 32
  window: 5
  overlap: 0.5
  patience: 8
