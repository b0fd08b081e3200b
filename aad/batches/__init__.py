"""From folds to windows on a device.

It does not know models.
"""
