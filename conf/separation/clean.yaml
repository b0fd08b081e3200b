# Each talker's own sound, which no hearing aid has.
name: null
_target_: null
