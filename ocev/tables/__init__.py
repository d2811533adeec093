"""Users' tables, from files and into folders. Nothing here knows of vehicles.

Read `table.py` first. Every table that a user gives becomes a `Table`, from a file by way of
`reading.py`. Every folder of results is written by `outputs.py`.
"""
