# Fuglsang-2020 (DTU): 44 listeners, half of them hearing-impaired, 32 two-talker trials. See docs/datasets.md.
_target_: aad.datasets.fuglsang2020.Fuglsang2020
root: null # by default fuglsang2020/ in the data folder, which AAD_DATA moves
subjects: null # [sub-001,sub-002] or [1,2]; by default everyone on disk
montage: biosemi64
talkers: two # or one, the 16 single-talker trials (add impostors=1), or all
amplified: false # true takes the envelopes of the sound as it was amplified for the hearing-impaired
