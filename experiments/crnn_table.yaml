# @package _global_
# Fu, Wang, Wu and Chen (2021), Table I: six models, each trained for each window length.
#
# Published accuracy (%)   cnn_cls   cnn_lstm   crnn_cls   ridge   nn_sr   crnn_reg
#   2 s                    83.8      82.3       87.4       56.9    56.2    61.3
#   5 s                    84.2      80.6       90.9       60.4    60.9    66.6
#   10 s                   81.2      66.4       72.9       60.8    62.3    67.6
defaults:
  - override /data: simulated_fu2021 # The recordings are not public. A manifest can take their place.
  - override /preprocess: crnn
  - override /protocol: _pooled_holdout

paper: crnn
windows: [2, 5, 10]
hop: 0.5 # The paper's test windows overlap too, so some span a switch. The report scores them both ways.
model:
  recipe:
    per_window: true

hydra:
  sweeper:
    params:
      model: cnn_cls,cnn_lstm,crnn_cls,ridge,nn_sr,crnn_reg
