"""Mirrors a run to W&B.

It does not know how the run was trained, nor Hydra.
"""
