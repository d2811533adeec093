"""`make algorithm-1`: the paper's algorithm as printed, to the end on the fitted grid.

It writes the history against which the tests hold the fast Algorithm 1 of notebook 07.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import ocev
from ocev import reference
from ocev.study.algorithm_1 import EPSILON, NORMS, TOLERANCE


def norms(violations):
    return {name: float(f"{np.linalg.norm(violations, p):.6g}") for name, p in NORMS.items()}


p, rows = reference.problem(ocev.paper_grid(stations="fitted")), []
for *_, met in tqdm(reference.iterations(p.K(EPSILON), p.B, p.R, p.d, p.T, norms)):
    rows.append({"iteration": len(rows) + 1, **met})
    if max(met.values()) <= TOLERANCE:
        break
pd.DataFrame(rows).to_csv(Path(__file__).parents[1] / "cases/reference_history.csv", index=False)
