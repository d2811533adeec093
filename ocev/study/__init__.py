"""The paper's experiments: what the notebooks measure, and the claims that they test.

Read `measures.py` first, then `verdicts.py`. `Run`, `Marginals` and `measures` are public, for
your own notebooks.
"""

from ocev.run import Run
from ocev.study import measures
from ocev.study.marginals import Marginals

__all__ = ["Marginals", "Run", "measures"]
