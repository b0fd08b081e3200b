"""From trials to the signals that a model takes, and their cache.

It does not know folds.
"""
