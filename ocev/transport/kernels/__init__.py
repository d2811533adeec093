"""The compiled loops. They allocate nothing and check nothing: `passes.py` does both.

Read `layout.py` first, then `messages.py`. Numba's cache notices an edit only in a kernel's own
file, so run `make clean` after changing `lanes.py` or `layout.py`.
"""
