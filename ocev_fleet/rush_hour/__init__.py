"""A network and its demand, turned into the paper's steps and levels, and its flows written out.

Read `conversion.py` first.
"""
