# A simulated experiment, made from a seed. Strengths are multiples of a calibrated level; 0 is off.
_target_: aad.datasets.simulator.reader.Simulated
seed: 0
subjects: null       # a selection, such as [1,2]
n_subjects: 4
n_trials: 16
duration: 60         # seconds in a trial
fs: 128              # Hz

# The design
n_talkers: null      # as many as there are azimuths, or else 2
azimuths: null       # degrees, such as [-60,60], or a list of such lists as conditions; null spreads them over -90 to 90
switch_every: null   # seconds between switches of attention, or a list of intervals as conditions
shared_audio: false  # all subjects hear the same audio
repeats: 1           # times that a subject hears each piece of audio

# The listener
response: 1          # strength of the response to the attended speech
ignored: 0.3         # the response to other speech, as a share of that
delay: 0.12          # seconds from the sound to the response's main peak, within 10 % for each subject
lateralisation: 1    # how strongly alpha and beta power follow the attended side
blinks: 1

# What the trials include
sides: true
streams: true
eog: true
sound: false         # speech-like sound in place of the envelopes, for separation=

# Flaws that let a decoder score without decoding attention
fingerprints: 0      # each trial has noise sources of its own
gaze: 0              # the eyes turn to the attended talker
drift: 0             # the noise changes slowly over the recording
blocked: false       # the attended side follows the recording order
one_talker: false    # the same talker is always attended
attend_first: false  # stream 1 is always attended
