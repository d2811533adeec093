"""The inner loops: plain Python, which Numba compiles. NUMBA_DISABLE_JIT=1 runs them as written.

Read `bands.py` first, then `messages.py` and `walks.py`.
"""
