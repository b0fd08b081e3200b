"""Other libraries' networks and classifiers as direction models.

It does not know runs, nor any one library.
"""
