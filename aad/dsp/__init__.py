"""Signal processing: filters, envelopes, channel sets and artifact removal.

It does not know datasets or file formats.
"""
