"""`dispatch` against an integer program over arcs, on small towns loaded to the most that fits."""

import numpy as np
import pytest
import tiny
from arc_program import ArcProgram

import ocev


def town(seed):
    """A two-way ring of 6 to 20 nodes with chords, and about two thirds of the extensions."""
    random = np.random.default_rng([seed, 2])
    size, top = int(random.integers(6, 21)), int(random.integers(4, 8))
    ring, chords = np.arange(size), random.integers(size, size=(2, size))
    count, trips = 3 * size, int(random.integers(4, 9))
    roads = {
        "from": [*ring, *np.roll(ring, 1), *chords[0]],
        "to": [*np.roll(ring, 1), *ring, *chords[1]],
        "capacity": random.choice([1, 1, 2, 2.5, 3], count),
        "steps": random.choice([1, 1, 1, 2], count),
        "energy": random.choice([-1, 0, 1, 1, 1, 2], count),
        "cost": random.choice([0.5, 1, 1, 1.7, 2.5], count),
    }
    stations = {
        "node": random.choice(ring, 2),
        "capacity": random.integers(1, 4, 2),
        "rate": random.integers(1, 4, 2),
        "cost": random.choice([0.5, 1, 2], 2),
    }
    ends = np.array([random.choice(ring, 2, replace=False) for _ in range(trips)]).T
    fleet = {"origin": ends[0], "destination": ends[1], "charge": random.integers(1, top, trips)}
    scenario = ocev.Scenario(
        roads=roads,
        stations=stations,
        trips=fleet | {"vehicles": np.ones(trips)},
        max_charge=top,
        horizon=int(random.integers(8, 13)),
    )
    for extend in tiny.EXTENSIONS.values():
        scenario = extend(scenario, random) if random.random() < 2 / 3 else scenario
    return scenario


def loaded(seed):
    """A town with room for no more of any trip, and its optimum. None if no trip can be made."""
    scenario = town(seed)
    program, random = ArcProgram(scenario), np.random.default_rng([seed, 3])
    vehicles = np.zeros(len(scenario.trips), int)
    for more in (4, 2, 1):
        growing = list(range(len(vehicles))) if program.costs else []
        while growing:
            trip = growing[random.integers(len(growing))]
            vehicles[trip] += more
            if program.optimum(vehicles, costed=False) is None:
                vehicles[trip] -= more
                growing.remove(trip)
    if not vehicles.any():
        return None
    return scenario.replace(trips=scenario.trips.assign(vehicles=vehicles)), program.optimum(
        vehicles
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_full_town_gets_the_optimum(seed):
    scenario, optimum = loaded(seed)
    plan = ocev.dispatch(ocev.solve(scenario))
    assert plan.cost == pytest.approx(optimum, abs=1e-6)
    assert plan.lower_bound <= optimum + 1e-6
