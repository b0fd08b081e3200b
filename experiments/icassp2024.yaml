# @package _global_
# The match-mismatch task of the ICASSP 2024 Auditory EEG challenge: 5 s of EEG, and four impostors from elsewhere in
# the story. Listeners and stories are both new, which makes many folds: folds= or shards= runs a share of them.
# Published, on the challenge's own test set: 50.7 % for this baseline, and 62.8 % for the winner.
defaults:
  - override /data: sparrkulee
  - override /model: dilated
  - override /protocol: loso

impostors: 4
windows: [5]
protocol:
  hold_out_audio: true
