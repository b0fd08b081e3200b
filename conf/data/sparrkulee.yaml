# SparrKULee (KU Leuven): 85 listeners and one talker, so add impostors=1. See docs/datasets.md.
_target_: aad.datasets.sparrkulee.SparrKULee
root: null # holds the derivatives; by default sparrkulee/ in the data folder, which AAD_DATA moves
subjects: null # [sub-001,sub-002] or [1,2]; by default everyone on disk
montage: biosemi64
