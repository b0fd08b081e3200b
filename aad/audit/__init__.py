"""Controls that tell whether an accuracy is real. docs/evaluation.md explains each.

It does not know Hydra.
"""
