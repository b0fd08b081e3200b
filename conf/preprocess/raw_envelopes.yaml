# 64 Hz and everything above 0.5 Hz, with envelopes that keep their level, from which loudness and onsets are made.
defaults:
  - wideband
  - _self_

highpass: 0.5
highpass_envelopes: false
