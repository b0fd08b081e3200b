"""Linear algebra: tensors in, tensors out.

It does not know Lightning or EEG.
"""
