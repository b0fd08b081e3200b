# The attended direction from common spatial patterns in the beta band.
defaults:
  - override /preprocess@_global_.preprocess: fbcsp

name: csp
_target_: aad.models.csp.CSP
bands: [[12, 30]]  # Pairs of edges in Hz.
filters: 6  # In each band.
causal: false  # Filter forwards only.
bias_update: false  # Adapt the bias to each test subject's unlabelled data.
lda_folds: null  # Tune the LDA's shrinkage in this many folds; the paper has 5. null is Ledoit-Wolf's.
