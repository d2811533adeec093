"""A timetable: which bus drives which trip.

A *block* is all that one bus does in a day. Read `timetable.py` first, for what is asked, then
`planner.py`, which lists the steps to the blocks. Two folders do the work: `relaxation/` gives the
proof and a start, and `search/` gives the plan. `tuning.py` has the numbers that steer both, and
`gtfs/` reads agencies' feeds.
"""
