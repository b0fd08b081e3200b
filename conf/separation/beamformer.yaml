# An MVDR beamformer at each talker's azimuth.
name: beamformer
_target_: aad.separation.algorithms.beamformer
frame: 0.032  # Seconds.
loading: 0.001  # Added to the covariance, relative to its diagonal. More forgives wrong positions, and separates less.
