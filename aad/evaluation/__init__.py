"""From scores to accuracy, switch durations and statistics.

It does not know models.
"""
