"""Local search on whole blocks, in real minutes and kWh. It makes the plan that is returned.

Read `annealing.py` first. The search passes through plans in which some bus would run below its
floor. The kWh by which it would are the plan's *energy violation*, and each costs a *penalty*. A
plan is *feasible* if it has no violation, and no depot or type has more buses than it may.
"""
