"""Real places, in kilometres, minutes and kWh, and their way into steps and levels.

Read `network.py` first, then `conversion.py`. The readers of files are in `formats/`.
"""
