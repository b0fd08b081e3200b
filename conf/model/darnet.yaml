# The direction of attention from CSP components, by convolutions and self-attention.
defaults:
  - override /preprocess@_global_.preprocess: wideband

name: darnet
_target_: aad.models.darnet.DARNet
width: 16
heads: 8
span: ${.recipe.window} # Seconds. A longer window gets the mean logits of its pieces; null takes it whole.
recipe:
  optimizer:
    lr: 5.0e-4
    weight_decay: 3.0e-4
  batch_size: 32
  window: 1
  patience: 11
