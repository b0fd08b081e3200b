"""Figures, tables and the report page of finished runs.

It does not know how they were trained, nor Hydra.
"""
