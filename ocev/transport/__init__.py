"""The paper's method, made fast: entropic optimal transport on the charge-expanded network.

Read `expansion.py` first, then `kernels/messages.py` for the paper's recursions, `chain.py` for
what they leave, and `prices.py` for the dual. `solution.py` is what comes out.
"""
