# 64 Hz and 1-32 Hz, as for the networks in Geirnaert et al. (2021). The other presets change this one.
fs: 64                # Hz
highpass: 1           # Hz or null, for EEG and envelopes alike
highpass_envelopes: true  # false leaves envelopes their slow part
lowpass: 32           # Hz or null; resampling cuts at fs / 2 in any case
causal: false         # use no future sample
envelope: kul         # kul, brain_pipe or hilbert
power: 0.6            # compression of each band of the sound
shift: 0              # seconds by which the EEG was recorded late
interpolate: null     # bad channels, such as [T7,P9], or auto
channels: null        # a list, or ears, central38 or lasso28
reference: null       # average, or channels such as Cz or [EXG1,EXG2]
remove_eyes: false    # ICA
remove_muscle: false  # CCA
clean_on: fold        # fit those two in each fold, or on the whole recording
normalise: null       # channel, trial or segment
segment: 60           # seconds
features: envelope    # or onsets, mel, dataset or pretrained, or a list; for models that take them
mel_bands: 8
speech_model: facebook/wav2vec2-base-960h  # for pretrained: a name on the hub, or a folder
speech_layer: 6
components: 32        # features with more rows are reduced to this many in each fold; null keeps all
