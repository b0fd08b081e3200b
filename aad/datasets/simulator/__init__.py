"""A simulated experiment as a dataset."""
