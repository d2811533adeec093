"""The search's compiled loops. They allocate nothing.

visits    where one block charges
stops     for how long it charges there, and booking that
roster    all blocks as arrays, and planning the charging of one
exchange  moving trips between blocks
"""
