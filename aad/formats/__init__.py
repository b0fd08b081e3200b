"""From files to arrays and tables: one module a format.

It does not know trials or attention.
"""
