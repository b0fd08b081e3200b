# A dataset in CND, the CNSP format. Without data.streams, the message lists what its files hold. See docs/datasets.md.
# attended, azimuths and groups may be given by listener, as in '{1-17:1,18-33:2}'.
_target_: aad.datasets.cnd.CND
root: null # holds dataSub<n>.mat and dataStim.mat or dataStim<n>.mat, in any subfolders
subjects: null # [Sub1,Sub2] or [1,2]; by default everyone on disk
montage: null # one of MNE's caps, such as biosemi128; by default positions follow from chanlocs
streams: null # for each talker [FILE:][VARIABLE:]FEATURE, as in [1,2], [stim:1,stim2:1] or [1,ignored*.mat:1]
attended: null # a stream's number, a list with one for each trial, or the name of a field that holds those
azimuths: null # for each stream left, right or degrees
features: null # for each stream, the feature or list of features that preprocess.features=dataset takes
groups: null # as in '{1-17:young,18-33:old}'
prefix: dataSub # pre_dataSub reads the processed copies
