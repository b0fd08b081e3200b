"""From a hearing aid's microphones to one stream for each talker.

It does not know models or folds.
"""
