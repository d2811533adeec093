"""Readers of other people's formats, one to a file.

Read `detect.py` first, which picks a network's reader, then `builder.py`, which they share.
"""
