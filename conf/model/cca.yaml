# Canonical correlations between EEG and envelope, weighed by an LDA.
defaults:
  - override /preprocess@_global_.preprocess: linear

name: cca
_target_: aad.models.cca.CCA
max_lag: 0.25  # Seconds of EEG after the sound.
envelope_lag: 1.25  # Seconds of the envelope's past.
pca: null  # The spatial principal components to keep. null keeps all.
components: null  # The most canonical components that the LDA may choose.
penalty: 1.0e-6  # Relative.
inner_folds: 10
criterion: margin  # What chooses the number of components in the inner folds. The review's is accuracy.
