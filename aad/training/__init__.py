"""Turns a study into fitted and scored folds.

It does not know the names of a run folder's files, nor Hydra.
"""
