"""Real places: road networks, their coordinates, and published lists of chargers.

Read `network.py` first. The readers of other people's files are in `formats/`.
"""
