# Simulated data whose talkers have sound, for separation=. Subjects share the sound, so that it is separated once.
defaults:
  - simulated
  - _self_

duration: 30
azimuths: [-60, 60]
shared_audio: true
sound: true
