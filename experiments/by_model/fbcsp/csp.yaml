# @package _global_
# Section III-C tunes the LDA in five folds.
model:
  lda_folds: 5
