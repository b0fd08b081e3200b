"""A run folder: its settings, identity, files and checkpoints, written and read.

It does not know how a model is fitted.
"""
