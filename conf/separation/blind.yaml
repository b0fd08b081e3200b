# Independent vector analysis (OverIVA), which is told only the number of talkers.
name: blind
_target_: aad.separation.algorithms.blind
frame: 0.128  # Seconds.
iterations: 20
model: gauss  # Of a talker's spectrum; or laplace.
