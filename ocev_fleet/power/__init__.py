"""A site's power, shared over time among standing vehicles.

Read `planner.py` first. `stays.py` reads its input, and `program.py` is its linear program.
"""
