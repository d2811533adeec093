"""ε = 0: the exact optimum, proofs of infeasibility, whole vehicles and the checker of plans.

Read `master.py` first: it is the column generation on which `optimum.py` rests. `search.py` leads
to whole vehicles, and `proofs.py` to a fleet that does not fit.
"""
