"""From a hearing aid's microphones to one stream for each talker."""
