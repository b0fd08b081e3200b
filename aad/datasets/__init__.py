"""What an experiment's files mean: one module or folder a dataset, and downloads.

It does not know how a format is parsed.
"""
