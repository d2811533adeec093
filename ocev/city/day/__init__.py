"""A fleet's whole day: duties, plugs, power and tariffs, in minutes, km, kWh and kW.

Read `day.py` first, for what is asked, then `planner.py`, which lists the steps to a schedule.
`lattice.py` is where the paper's method finds the prices. `kernels/` does the exact arithmetic.
"""
