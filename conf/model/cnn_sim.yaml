# A network that rates how well each envelope fits the EEG.
defaults:
  - override /preprocess@_global_.preprocess: wideband

name: cnn_sim
_target_: aad.models.cnn_sim.CNNSim
head: average # The review's. The original is flatten, which needs model.recipe.per_window=true.
kernel_lengths: [0.03, 0.01] # Seconds.
kept: 250 # The samples of a window that the flatten head keeps.
dropout: 0.25
recipe: # At most 2400 steps of 1024 examples: 512 windows with two streams each.
  batch_size: 512
  max_batches: 24
  window: 10
  overlap: 0.98
  monitor: accuracy # It grows overconfident, so its validation loss rises while its accuracy still does.
