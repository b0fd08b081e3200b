"""Using a trained decoder: new recordings, causal decoding, smoothing, gain control and export.

It does not know how it was trained, nor Hydra.
"""
