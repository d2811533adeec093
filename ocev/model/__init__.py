"""What is asked: a `Scenario`, its tables, its folder on disk, and the examples.

Read `scenario.py` first; `schema.py` lists the columns. Every table that a user gives, to any
layer, becomes a `table.Table`, from a file by way of `table_files.py`.
"""
