"""Many jobs, through Hydra's sweepers and launchers.

It does not know what a job computes.
"""
