# No separation: the raw left and right microphones.
name: none
_target_: aad.separation.algorithms.raw_microphones
