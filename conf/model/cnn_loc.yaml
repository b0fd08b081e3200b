# The direction of attention from the EEG alone, by one convolution.
defaults:
  - override /preprocess@_global_.preprocess: wideband

name: cnn_loc
_target_: aad.models.cnn_loc.CNNLoc
kernels: 5
kernel_length: 0.13 # Seconds.
hidden: 5
initial_deviation: 0.5
bias_rate: 5.6667 # Biases learn at 0.51 where weights learn at 0.09.
recipe:
  optimizer:
    _target_: torch.optim.SGD
    lr: 0.09
    momentum: 0.9
    weight_decay: 5.0e-4
  scheduler:
    _target_: torch.optim.lr_scheduler.MultiStepLR
    milestones: [10, 35]
    gamma: 0.5
  batch_size: 20
  window: 1
  patience: null
  monitor: accuracy
  scale_subjects: true
