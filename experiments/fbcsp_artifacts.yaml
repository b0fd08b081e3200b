# @package _global_
# Geirnaert, Francart and Bertrand (2021), IEEE TBME, Section IV-H: the beta band with and without artifact removal.
# Published at 60 s: 79.0 % without, 80.0 % with ICA alone, and 77.2 % with eye and muscle removal together.
defaults:
  - override /data: das2015
  - override /model: csp
  - override /protocol: random_segments

paper: fbcsp
windows: [1, 10, 60]
preprocess:
  clean_on: recording

hydra:
  sweeper:
    params:
      preprocess.remove_eyes: false,true
      preprocess.remove_muscle: false,true
