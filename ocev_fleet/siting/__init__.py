"""Where to build chargers. Read `choice.py` first.

A *layout* is a number of plugs for each row of the candidates.
"""
