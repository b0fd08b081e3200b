# @package _global_
# Geirnaert et al. (2021), IEEE Signal Processing Magazine, Pop-out box 2: does CCA overfit to the talkers?
# protocol.seed=0 holds a talker out, and each other seed is a random split into as many folds.
# Published at 20 s: under 1 point between the first and the median of the others (W = 85, n = 16, p = 0.38).
defaults:
  - override /data: das2015
  - override /model: cca
  - override /protocol: random_segments

paper: review
windows: [20]
protocol:
  name: ${aad.if:${.seed},random_segments,leave_story_speaker_out}
  split: ${aad.if:${.seed},random_segments,stories}
  folds: 2

hydra:
  sweeper:
    params:
      protocol.seed: range(101)
