seed: 0
windows:
- 1
- 2
hop: null
impostors: 0
impostor_spacing: null
output: run
label: null
paper: null
final: false
select:
  conditions: null
direction:
  labels: side
  edges:
  - -60
  - 60
folds: null
shards: 1
shard: 0
model:
  name: crnn_cls
  recipe:
    optimizer:
      _target_: torch.optim.Adam
      lr: 0.001
    scheduler: null
    batch_size: 128
    window: 2
    mixed_windows: []
    overlap: 0.5
    per_window: false
    max_epochs: 100
    max_batches: null
    patience: 10
    monitor: loss
    augment:
      swap: false
      channel_dropout: 0.0
      noise: 0.0
    refine: false
    finetune_rate: 0.3
    scale_subjects: false
  _target_: aad.models.crnn_cls.CRNNClassifier
  kernels: 5
  kernel_length: 0.25
  latency: 0.094
  hidden: 16
  dropout: 0.25
  state: mean
data:
  _target_: aad.datasets.simulator.reader.Simulated
  seed: 0
  subjects: null
  n_subjects: 2
  n_trials: 4
  duration: 8
  fs: 128
  n_talkers: null
  azimuths: null
  switch_every: null
  shared_audio: false
  repeats: 1
  response: 1
  ignored: 0.3
  delay: 0.12
  lateralisation: 1
  blinks: 1
  sides: true
  streams: true
  eog: true
  sound: false
  fingerprints: 0
  gaze: 0
  drift: 0
  blocked: false
  one_talker: false
  attend_first: false
preprocess:
  fs: 64
  highpass: 0.15
  highpass_envelopes: true
  lowpass: 32
  causal: false
  envelope: hilbert
  power: 0.6
  shift: 0
  interpolate: null
  channels:
  - Cz
  - T7
  - T8
  reference: average
  remove_eyes: false
  remove_muscle: false
  clean_on: fold
  normalise: channel
  segment: 60
  features: envelope
  mel_bands: 8
  speech_model: facebook/wav2vec2-base-960h
  speech_layer: 6
  components: 32
protocol:
  name: subject_specific
  training: own
  split: trials
  folds: 2
  segment: 60
  test_share: 0.2222
  validation: 0.15
  hold_out_audio: auto
  seed: 0
  trim: null
trainer:
  accelerator: auto
  devices: auto
  strategy: single
  precision: 32-true
  threads: null
  side_by_side: true
  stack: auto
  max_epochs: 2
logger:
  _target_: aad.training.observer.Observer
