# Under which talker is the EEG more probable? A forward model, with a model of the background EEG.
defaults:
  - override /preprocess@_global_.preprocess: raw_envelopes

name: likelihood
_target_: aad.models.likelihood.Likelihood
max_lag: 0.31  # Seconds of EEG after the sound.
memory: 0.06  # Seconds of earlier EEG that predict the background.
adapt: false  # Whiten a new listener's EEG by their own, unlabelled.
inner_folds: 4

# One value or a list. The first holds unless inner cross-validation clearly prefers another.
prediction_penalty: [0.01, 1.0]  # The relative ridge of the background's prediction.
shrinkage: [0.1, 0.003, 1.0]  # The share of the mean variance that is added before whitening.
nonlinear: [1.0, 0.1]  # The prior size of the responses to loudness and onsets, relative to the envelope's.
contrast: [0.0, 0.7]  # How much of the response to the ignored streams is subtracted.
penalty: [0.5, 0.05, 5.0]  # The relative ridge of the response.
borrow: [0.3, 0.0, 1.5]  # The weight of the other listeners' mean response, under pooled and finetune.
rank: [6, 1]  # Spatial components.
