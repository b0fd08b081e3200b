# @package _global_
# The paper's linear decoder. It ran at 64 Hz; 20 Hz holds all that the filter leaves, with a third of the weights.
preprocess:
  fs: 20
  lowpass: 8
model:
  max_lag: 0.5
  recipe:
    per_window: false
