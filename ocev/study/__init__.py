"""The paper's experiments: what the notebooks measure, and the claims that they test.

Read `measures.py` first, then `verdicts.py`. The names below are public, for your own notebooks.
"""

from ocev.run import Run
from ocev.study import algorithm_1, experiment, measures, rate
from ocev.study.marginals import Marginals

__all__ = ["Marginals", "Run", "algorithm_1", "experiment", "measures", "rate"]
