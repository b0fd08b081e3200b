# Envelope reconstruction by ridge regression on all training data at once.
defaults:
  - override /preprocess@_global_.preprocess: linear

name: ridge
_target_: aad.models.ridge.Ridge
max_lag: 0.25  # Seconds of EEG after the sound.
penalties: null  # Relative; one value or a list. null is ten values from 1e-6 to 1.
inner_folds: 10
criterion: reconstruction  # What chooses the penalty in the inner folds. The review's is accuracy.
