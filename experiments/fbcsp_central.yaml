# @package _global_
# Geirnaert, Francart and Bertrand (2021), IEEE TBME, Section IV-H: the beta band on the 38 channels that are furthest
# from the ears and their muscles. Published at 60 s: 74.1 %, against 79.0 % on all channels.
defaults:
  - override /data: das2015
  - override /model: csp
  - override /protocol: random_segments

paper: fbcsp
windows: [1, 10, 60]

hydra:
  sweeper:
    params:
      preprocess.channels: null,central38
