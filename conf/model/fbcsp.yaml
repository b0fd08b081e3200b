# The attended direction from common spatial patterns in 14 bands.
defaults:
  - override /preprocess@_global_.preprocess: fbcsp

name: fbcsp
_target_: aad.models.csp.CSP
bands: null  # Pairs of edges in Hz. null is 1-4, 2-6, 4-8, ..., 26-30 Hz.
leave_out: null  # A range in Hz, such as [8,12]; bands that overlap it are dropped.
filters: 6  # In each band.
causal: false  # Filter forwards only.
bias_update: false  # Adapt the bias to each test subject's unlabelled data.
lda_folds: null  # Tune the LDA's shrinkage in this many folds; the paper has 5. null is Ledoit-Wolf's.
