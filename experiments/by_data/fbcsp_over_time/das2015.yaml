# @package _global_
# Stories and narrators are held out of trials 1-8 alone (Vandecappelle et al., 2021).
data:
  repetitions: false
