"""PyVRP on a timetable, in the rivals' own environment. Prints its buses and km, or null."""

import json
import sys

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

given = np.load(sys.argv[1])
metres, seconds = np.round(1000 * given["km"]), np.ceil(60 * given["minutes"] - 1e-6)
for matrix in (metres, seconds):
    np.fill_diagonal(matrix, 0)
times = np.round(60 * given["times"]).astype(int) + 86_400  # a bus may leave before midnight
clients = [
    pyvrp.Client(number, service_duration=end - start, tw_early=start, tw_late=start)
    for number, (start, end) in enumerate(times.tolist(), 1)
]
buses = pyvrp.VehicleType(
    int(given["buses"]), fixed_cost=1_000_000, max_distance=int(1000 * given["range_km"])
)
data = pyvrp.ProblemData(
    [pyvrp.Location(0, 0) for _ in metres],
    clients,
    [pyvrp.Depot(0)],
    [buses],
    [metres.astype(int)],
    [seconds.astype(int)],
)
result = pyvrp.solve(data, MaxRuntime(float(sys.argv[2])), seed=0, display=False)
best = result.best
print(json.dumps([best.num_routes(), best.distance() / 1000] if result.is_feasible() else None))
