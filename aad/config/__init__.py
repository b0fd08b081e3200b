"""From Hydra overrides to typed settings.

It does not know how a study is run.
"""
