"""What is asked: a `Scenario`, its columns, and its folder on disk. Read `scenario.py` first."""
