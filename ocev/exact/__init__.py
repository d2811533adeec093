"""ε = 0: the exact optimum, proofs of infeasibility, whole vehicles and the checker of plans.

Read `master.py` first: it is the column generation on which `optimum.py` and `dispatch.py` rest.
"""
