# Your own recordings, listed in a table with a row for each trial: see docs/manifest.md.
_target_: aad.datasets.manifest.reader.Manifest
path: null # the table, as CSV or xlsx
subjects: null # such as [S1,S2]; all by default
montage: null # one of MNE's caps, such as biosemi64; names the channels of bare arrays
unit: null # of EEG arrays: V, mV or uV; by default volts are told from microvolts by their size
aux: null # further channels that are not scalp EEG, by name or by number from 1
eeg: null # channels that are EEG although their name, type or signal speaks against it
encoding: null # of text files that are not Unicode, such as cp1250
sheet: null # if several sheets of a workbook hold a manifest
