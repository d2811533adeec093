"""The compiled loops. They allocate nothing and check nothing: `passes.py` does both.

Read `layout.py` first, then `messages.py`.
"""
