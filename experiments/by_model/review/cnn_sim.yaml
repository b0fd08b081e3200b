# @package _global_
# Ten folds, to save time, and one network for each window length.
protocol:
  name: random_segments
  split: random_segments
  training: own
  folds: 10
model:
  recipe:
    per_window: true
    patience: null # Its authors train for all 2400 steps, so a slow start does not end it.
