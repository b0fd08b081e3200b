"""The model contract, and what families of models share.

It does not know any one method.
"""
