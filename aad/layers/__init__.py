"""Torch layers.

It does not know trials or training.
"""
