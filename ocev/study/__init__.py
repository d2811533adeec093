"""Running notebooks: one at a time, as the whole study, in sweeps, and from the command line.

Read `run.py` first, then `sweeps.py`. `Run` and `measures` are public, for your own notebooks.
"""

from ocev.study.run import Run

__all__ = ["Run"]
