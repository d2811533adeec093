"""A timetable: which bus drives which trip, by the paper's method.

A *block* is all that one bus does in a day. Read `timetable.py` first, for what is asked, then
`planner.py`, which lists the steps to the blocks. `gtfs/` reads agencies' feeds.
"""
