# OpenNeuro ds004015 (Oldenburg): ear-EEG of 36 listeners, two audio books. See docs/datasets.md.
_target_: aad.datasets.ds004015.DS004015
root: null # by default ds004015/ in the data folder, which AAD_DATA moves
subjects: null # [sub-001,sub-002] or [1,2]; by default everyone on disk
blocks: all # or paper: the three of each listener that Holtze et al. used

# The options of data=bids.
event: StartTrigger
duration: null # it is in samples
streams: ["Mirkovic2016_1_{trial}.mat:env_resampled", "Mirkovic2016_2_{trial}.mat:env_resampled"]
stimuli: stimuli
stream_fs: 64
attended: attended_ch
azimuths: [left, right]
talkers: [story1, story2]
story: story
condition: condition
group: null # orig_study compares the two studies that it pools
montage: null
aux: null
eeg: null
