defaults:
  - _self_
  - data: simulated
  - data@test_data: null # The test set of protocol=cross_dataset.
  - preprocess: wideband # A model's file may name another.
  - model: ridge
  - protocol: subject_specific
  - separation: clean
  - trainer: auto
  - logger: csv
  - experiment: null
  - optional experiment/by_model@_global_: ${experiment}/${model} # Where a paper treats one model differently.
  - optional experiment/by_data@_global_: ${experiment}/${data} # Or one dataset.
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0 # Or several, as in [0,1,2]: each fold is trained once with each.
windows: [1, 2, 5, 10, 20, 30] # Decision windows, in seconds.
hop: null # Seconds between test windows; by default they do not overlap.
impostors: 0 # Match-mismatch: give each trial with one talker this many rivals from its own story.
impostor_spacing: null # Seconds from one rival's start to the next; by default as far apart as the trial allows.
output: null # The run folder; by default one in runs/ that is named after the run.
label: null # The run's name in comparisons.
paper: null # Set by an experiment: whose published figures the report shows.
final: false # Also fit a model on all the data, for `aad decode`.

select:
  conditions: null # Keep only the trials of these conditions.

direction: # The classes of direction models.
  labels: side # side, extreme (left-most or right-most talker), sector or azimuth.
  edges: [-60, 60] # The borders between sectors, in degrees.

separation: # What gives a stream decoder its streams. Its file adds the method's own keys.
  name: null
  _target_: null
  train_on: clean # Or separated. Tests are always on the separated streams.

scene: # What the microphones hear, unless a manifest gives their recording.
  reverberation: 0.3 # Seconds for 60 dB of decay; 0 for no walls.
  snr: null # dB by which the talkers together exceed diffuse speech-shaped noise; null for none.
  azimuths: null # Degrees, in place of the data's.
  distance: 1 # Metres to each talker.
  room: [6, 5, 3] # Length, width and height in metres.
  microphones: 3 # Behind each ear; or their positions in metres, as [ahead, left, up], the left ear's first.
  fs: 16000 # Hz
  seed: 0 # Of the noise.

# One job's share of a run. Shares merge in the run folder.
folds: null # Names of folds or subjects, or numbers from 0.
shards: 1 # With -m, one job is launched for each.
shard: 0

model:
  name: null
  recipe: # Training by gradient. Each network's file sets its paper's values.
    optimizer:
      _target_: torch.optim.Adam
      lr: 1.0e-3
    scheduler: null # Like the optimiser; stepped after each epoch.
    batch_size: 128
    window: 5 # Seconds of each training window.
    mixed_windows: [] # Train on these lengths in turn, as in [1,2,5,10]. Validation stays at `window`.
    overlap: 0.5
    per_window: false # Train one network for each decision window, on windows of that length.
    max_epochs: 100
    max_batches: null # End an epoch after this many batches.
    patience: 10 # Epochs without a better validation result before stopping; null never stops early.
    monitor: loss # Or accuracy: what chooses the best epoch.
    augment:
      swap: false
      channel_dropout: 0.0
      noise: 0.0
    refine: false # Go on by gradient from a closed-form model's solution.
    finetune_rate: 0.3 # The factor on the learning rate under protocol=finetune.
    scale_subjects: false # Bring a fold's subjects to one amplitude, each going by its own training data.

hydra:
  output_subdir: null
  sweep:
    dir: "" # The launcher's files; by default in .sweeps/ beside the run folders.
    subdir: .
