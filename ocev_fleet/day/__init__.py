"""Given each vehicle's duty: who charges where, when and how much.

Read `day.py` first, for what is asked, then `planner.py`, which lists the steps to a schedule. The
search itself is in `kernels/`.
"""
