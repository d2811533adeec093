"""What every layer needs and none is about: files, the machine's limits, progress and summaries.

Nothing here knows of vehicles. Read `files.py` first, if any.
"""
