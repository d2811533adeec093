import pickle
import re

import numpy as np
import pandas as pd
import pytest
import tiny
from fixtures import first_guess

import ocev
from ocev.exact.proofs import Prover, proves
from ocev.transport.expansion import Expansion
from ocev.transport.passes import Passes


def failure(scenario, solver=ocev.solve):
    with pytest.raises(ocev.InfeasibleError) as caught:
        solver(scenario)
    return caught.value


def trip(**columns):
    return {
        name: [value]
        for name, value in (
            {"origin": "a", "destination": "c", "charge": 1, "vehicles": 2} | columns
        ).items()
    }


@pytest.mark.parametrize(
    ("scenario", "reason", "words"),
    [
        (tiny.line(trips=trip(origin="c", destination="a")), "no road", "no road leads there"),
        (tiny.line(capacity=0), "no road", "no road leads there"),
        (tiny.line(nodes={"node": ["b"], "through": [False]}), "no road", "through"),
        (tiny.line(horizon=3), "horizon", "a horizon of 4 would do"),
        (tiny.line(horizon=1), "horizon", "a horizon of 4 would do"),
        (tiny.line(trips=trip(earliest=2, latest=4)), "horizon", "`latest` is too early at 4; 5"),
        (tiny.line(stations=None), "battery", "between a and the destination c, which takes 2"),
        (tiny.line(trips=trip(charge=0)), "battery", "between a and the station at b"),
        (tiny.line(trips=trip(reserve=3)), "battery", "between b and the destination c"),
        (
            tiny.line(roads={"from": ["a", "b"], "to": ["b", "c"], "energy": [1, 9]}),
            "battery",
            "9 levels",
        ),
        (
            tiny.line(changes={"table": ["roads"], "row": [0], "last": [3], "capacity": [0]}),
            "closures",
            "closure",
        ),
    ],
)
def test_an_impossible_trip_says_why(scenario, reason, words):
    error = failure(scenario)
    assert error.why == "trip" and error.trips["reason"].tolist() == [reason]
    assert words in str(error) and "row 0" in str(error)


def test_the_horizon_named_is_the_shortest_that_does():
    needs = int(failure(first_guess(horizon=50)).trips["needs"].max())
    unlimited = {"road_capacity": 500, "station_capacity": 500}
    assert ocev.solve(first_guess(horizon=needs, **unlimited)).converged
    assert failure(first_guess(horizon=needs - 1, **unlimited)).why == "trip"


def one_road(capacity):
    trips = {
        "origin": ["a", "a"],
        "destination": ["c", "c"],
        "charge": [1, 2],
        "vehicles": [0.1, 0.2],
    }
    return tiny.line(
        roads={"from": ["a"], "to": ["c"], "capacity": [capacity]},
        stations=None,
        trips=trips,
        horizon=2,
    )


@pytest.mark.parametrize("solver", [lambda s: ocev.solve(s, tolerance=1e-9), ocev.solve_exact])
def test_an_exact_fit_is_feasible_and_a_hair_less_is_not(solver):
    assert solver(one_road(0.3)).converged
    assert failure(one_road(0.29999), solver).limits["add"].tolist() == [1]


def test_the_facts_are_on_the_error_as_tables():
    error = pickle.loads(
        pickle.dumps(
            failure(tiny.line(1, vehicles=5, trips=trip(vehicles=5, charge=2), stations=None))
        )
    )
    limit = error.limits.iloc[0]
    assert (limit["kind"], limit["capacity"], limit["add"]) == ("road", 1, 1)
    assert error.trips.index.tolist() == [0]
    assert limit["name"] in str(error) and limit["steps"] in str(error)


def test_a_few_trips_at_fault_in_a_large_fleet_are_tried_alone(monkeypatch):
    random = np.random.default_rng(0)
    nodes, roads = ocev.examples.square_grid(6)
    ends = {end: random.choice(nodes["node"], 100) for end in ("origin", "destination")}
    others = pd.DataFrame(ends).assign(charge=12, vehicles=2)
    stranded = {"origin": ["r1c1"], "destination": ["r1c5"], "charge": [1], "vehicles": [40]}
    scenario = ocev.Scenario(
        roads=roads.assign(capacity=4),
        stations={"node": ["r1c2"], "capacity": [2]},
        trips=pd.concat([others, pd.DataFrame(stranded)]),
        max_charge=12,
        horizon=20,
    )
    error = failure(scenario)
    assert error.trips.index.tolist() == [100]
    with Passes(Expansion(scenario)) as passes:
        prover, capacity = Prover(passes), passes.expansion.supply.capacity
        monkeypatch.setattr(prover, "ray", lambda *given: None)  # so only the core can prove it
        assert proves(passes, prover.attempt(capacity, 250), capacity)
        assert prover._core.sum() == 1
    (limit,) = error.limits.to_dict("records")
    assert limit["kind"] == "station" and "the fleet fits" in str(error)
    raised = scenario.stations.assign(capacity=2 + limit["add"])
    assert ocev.solve_exact(scenario.replace(stations=raised)).converged


@pytest.mark.parametrize(
    "scenario",
    [
        ocev.paper_grid(max_charge=10),
        ocev.paper_grid(side=8, stations=[]),
        ocev.paper_grid(side=8, stations=[], horizon=9),
        ocev.examples.depot().replace(stations=None, curves=None, feeders=None),
    ],
    ids=["small battery", "no station", "no time either", "a reserve"],
)
def test_the_remedy_for_a_battery_works(scenario):
    for row, trip in failure(scenario).trips.query("reason == 'battery'").iterrows():
        asked = {k: int(v) for k, v in re.findall(r"`(\w+)` of (\d+)", trip["detail"])}
        own = {name: asked.pop(name) for name in ("charge", "latest") if name in asked}
        alone = scenario.trips.loc[[row]].assign(**own, vehicles=1)
        assert "charge" in own and ocev.solve(scenario.replace(trips=alone, **asked)).converged
    assert ("max_charge" in str(failure(scenario))) == (scenario.max_charge == 10)


def test_a_longer_horizon_is_not_offered_where_deadlines_bind():
    line = tiny.line(1, vehicles=9)
    assert "longer horizon" in str(failure(line))
    assert "horizon" not in str(failure(line.replace(trips=line.trips.assign(latest=5))))
