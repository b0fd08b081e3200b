# @package _global_
# Fu, Wang, Wu and Chen (2021), Fig. 3: decoding across switches of attention, with 5 s windows, in the trials that
# switch every 15 s.
# Published: every model follows a switch after about 5 s, and the networks sooner than the linear decoder.
defaults:
  - crnn_table
  - _self_

windows: [5]
