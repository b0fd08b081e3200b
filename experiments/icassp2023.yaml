# @package _global_
# The match-mismatch task of the ICASSP 2023 Auditory EEG challenge: 3 s of EEG, and one impostor that starts 1 s after
# the match ends or 4 s before it starts. The listeners are known and the stories new; protocol=loso tests new listeners.
# Published, on the challenge's own test set: 77.6 % for this baseline, and 82.7 % for the winner.
defaults:
  - override /data: sparrkulee
  - override /model: dilated
  - override /protocol: pooled

impostors: 1
impostor_spacing: 4
windows: [3]
protocol:
  hold_out_audio: true
model:
  recipe:
    window: 3
