# Each subject's own data, in stratified folds of whole trials.
name: subject_specific
training: own # own, pooled, others, finetune or other_dataset.
split: trials # trials, segments, random_segments, stories or holdout.
folds: 5
segment: 60 # Seconds, for the splits of segments.
test_share: 0.2222 # For the holdout split.
validation: 0.15 # The share of the training data that is held out for validation.
hold_out_audio: auto # true, false, or auto: wherever the audio predicts the label.
seed: 0
trim: null # Seconds: use only whole multiples of this from each trial, as in 60 for whole minutes.
