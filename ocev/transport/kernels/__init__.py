"""The compiled loops. They allocate nothing and check nothing: `ocev.passes` does both.

Numba's cache notices an edit only in a kernel's own file. After changing `lanes.py` or
`layout.py`, run `make clean`.
"""
