# An EEG-BIDS dataset. Without data.streams, the message lists its columns and events. See docs/datasets.md.
# A column is one of _events.tsv or participants.tsv, a part of the file's name such as run, or trial (from 1).
_target_: aad.datasets.bids.BIDS
root: null # the dataset's folder
subjects: null # [sub-01,sub-02] or [1,2]; by default everyone on disk
montage: null # one of MNE's caps; by default positions follow from the names or the file
task: null # if there are several
event: null # the trial_type or value that starts a trial, or column:value; by default every row that names a stream
duration: duration # the column of a trial's seconds; null lets it last as long as its streams
streams: null # for each talker a column, a file name such as 'a_{trial}.mat:env', or _stim:NAME for _stim.tsv.gz
stimuli: stimuli # the folder of those files, below the dataset's
extension: null # replaces their endings, as in .npy or .mat:dat.feat
stream_fs: null # Hz, for envelopes
attended: null # a stream's number, or a column that holds its number, file or talker, or left or right
azimuths: null # for each stream left, right, degrees or a column
side: null # or else the column of the attended side; the other talker is opposite
talkers: null # for each stream a name or a column
story: null # a column
condition: null # a column
group: null # a column, such as hearing_status
aux: null # further channels that are not EEG
eeg: null # channels that are EEG, whatever their type
