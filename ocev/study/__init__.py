"""The paper's experiments: what the notebooks measure, and the claims that they test.

Read `measures.py` first, then `verdicts.py`. `Run` and `measures` are public, for your own
notebooks.
"""

from ocev.sweeps.recorder import Run

__all__ = ["Run"]
