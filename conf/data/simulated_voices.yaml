# Simulated data whose talkers have sound, for separation=. Subjects share the sound, so that it is separated once.
# They are many and respond strongly, since good separation costs only a point or two.
defaults:
  - simulated
  - _self_

n_subjects: 16
n_trials: 8
duration: 30
response: 3
azimuths: [-60, 60]
shared_audio: true
sound: true
