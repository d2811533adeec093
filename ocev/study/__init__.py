"""The paper's experiments: what the notebooks measure, and the claims that they test.

Read `measures.py` first, then `verdicts.py`. `Run`, `Marginals` and `measures` are public, for
your own notebooks.
"""

from ocev.study.marginals import Marginals
from ocev.sweeps.recorder import Run

__all__ = ["Marginals", "Run"]
