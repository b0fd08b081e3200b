"""The ways in for a user's own objects and for a stock Lightning Trainer.

It does not know the terminal.
"""
