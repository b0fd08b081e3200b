# @package _global_
# Geirnaert, Francart and Bertrand (2021), IEEE TBME, Fig. 4: FB-CSP against the CNN, with stories and narrators held out.
# Published: 80.0 % against 76.1 % at 1 s, and about 4 points in all. Without one outlier, the MESDs do not differ
# (W = 56, n = 15, p = 0.85).
defaults:
  - override /data: das2015
  - override /protocol: leave_story_speaker_out

paper: fbcsp
windows: [1, 2, 5, 10]

hydra:
  sweeper:
    params:
      model: fbcsp,cnn_loc
