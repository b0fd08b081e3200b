# @package _global_
# What speaker separation costs a stream decoder, the question of Section IV-B of Geirnaert et al. (2021), IEEE Signal
# Processing Magazine. The direction decoder needs no separation and is the reference. It runs once, as does clean.
defaults:
  - override /data: simulated_voices # Any data with the talkers' sound can take its place.

scene:
  fs: 8000 # The envelopes hold nothing above 4 kHz.

windows: [1, 2, 5, 10]

hydra:
  sweeper:
    params:
      model: ridge,csp
      separation: clean,none,beamformer,blind
      scene.snr: 0,-5 # In less noise, a separator costs too little for this much data to show.
      scene.reverberation: 0.3,0.6
