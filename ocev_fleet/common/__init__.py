"""What every job for a real fleet shares: clock times, vehicle types, curves, sites and tariffs.

Read `tables.py` first. Everything is in minutes, km, kWh and kW.
"""
