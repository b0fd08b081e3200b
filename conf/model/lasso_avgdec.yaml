# Envelope reconstruction by the average of one lasso decoder for each training window.
defaults:
  - override /preprocess@_global_.preprocess: linear

name: lasso_avgdec
_target_: aad.models.averaged.AveragedDecoders
method: lasso
max_lag: 0.25  # Seconds of EEG after the sound.
penalties: null  # Relative; one value or a list. null is ten values from 1e-6 to 1.
inner_folds: 10
iterations: 200  # Of ADMM.
criterion: reconstruction  # What chooses the penalty in the inner folds. The review's is accuracy.
