# @package _global_
# The papers use a listener's 72 whole minutes, and drop the rest of each trial.
protocol:
  trim: 60
