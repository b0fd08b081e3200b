"""Who trains and who is tested, and the account of what that leaks.

It does not know preprocessing, models or torch.
"""
