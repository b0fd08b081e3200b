"""The decoders: one module a method, and nothing else. Checkpoints store these modules' paths, so they stay.

It does not know files, nor how folds were made.
"""
