# @package _global_
# As in Vandecappelle et al. (2021): all subjects train one network for each window length, at 128 Hz.
preprocess:
  fs: 128
protocol:
  name: leave_story_speaker_out
  split: stories
  training: pooled
model:
  recipe:
    per_window: true
