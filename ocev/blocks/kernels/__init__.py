"""The compiled loops of bus blocks. Like the engine's, they allocate nothing.

records     a timetable, as arrays
messages    Algorithm 1's two passes, and drawing blocks from its plan
best_block  the same recursion with max for sum, rounded for a proof
visits      where one block charges, in real minutes and kWh
stops       for how long it charges there, and booking that
blocks      a plan's arrays, and planning one block
exchange    moving trips between blocks
"""
