# @package _global_
# All subjects train one network for each window length, without the test talker.
defaults:
  - optional /experiment/by_data/review_talkers@_global_: ${data} # The same trials as in that study.

protocol:
  name: leave_story_speaker_out
  split: stories
  training: pooled
model:
  recipe:
    per_window: true
