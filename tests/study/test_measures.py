"""Each measure against a list of every itinerary, and each claim on a case in which it fails."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from fixtures import first_guess

import ocev
from ocev.study import measures, structures


def square(stations, charges=(3, 9), horizon=9, goal="r3c2", vehicles=(4, 6), **changed):
    """A 3×3 grid, with a low and another trip from its corner."""
    nodes, roads = ocev.examples.square_grid(3)
    trips = {"origin": "r1c1", "destination": goal, "charge": charges, "vehicles": vehicles}
    settings = {
        "roads": roads.assign(capacity=2),
        "stations": pd.DataFrame({"node": stations, "capacity": 3}),
        "trips": pd.DataFrame(trips),
        "max_charge": 12,
    }
    return ocev.Scenario(nodes=nodes, horizon=horizon, **settings | changed)


def taxi(a, b):
    return abs(int(a[1]) - int(b[1])) + abs(int(a[3]) - int(b[3]))


def listed(solution, trip):
    """Every itinerary as (first step, [(from, to), ...]), and the share of vehicles on each."""
    s, found = solution.scenario, []
    moves = [(a, b, -1) for a, b in s.roads[["from", "to"]].to_numpy()]
    moves += [(node, node, 1) for node in s.stations["node"]]
    prices = np.hstack([solution.road_prices, solution.station_prices])

    def extend(start, made, node, charge, cost):
        if node == trip.destination:
            found.append((start, made, cost + s.max_charge - charge))
        step = start + len(made)
        for number, (a, b, gain) in enumerate(moves if step < s.horizon else ()):
            if a == node and 0 <= charge + gain <= s.max_charge:
                extend(
                    start, [*made, (a, b)], b, charge + gain, cost + 1 + prices[step - 1, number]
                )

    for start in range(1, s.horizon):
        extend(start, [], trip.origin, trip.charge, 0)
    weights = np.exp([-cost / solution.epsilon for *_, cost in found])
    return [each[:2] for each in found], weights / weights.sum()


def by_hand(scenario, trip, start, made):
    away = min(taxi(trip.origin, node) for node in scenario.stations["node"])
    nearest = [(n, n) for n in scenario.stations["node"] if taxi(trip.origin, n) == away]
    first = made[: min(away, taxi(trip.origin, trip.destination))]
    is_onward = all(taxi(b, trip.destination) < taxi(a, trip.destination) for a, b in first)
    return {
        "departure": start,
        "driven": sum(a != b for a, b in made),
        "charged": sum(a == b for a, b in made),
        "straight": len(made) > away and made[away] in nearest,
        "onward": is_onward,
        "at_once": start <= 1,
        "drive_on": is_onward and sum(move in nearest for move in made[len(first) :][:3]) < 3,
        "there": sum(move in nearest for move in made),
    }


@pytest.mark.parametrize("stations", [["r1c2"], ["r2c2", "r1c3"], ["r2c1", "r3c3"], ["r1c1"]])
def test_behaviour_is_that_of_the_listed_itineraries(stations):
    solution = ocev.solve(square(stations), 3, 1e-8)  # so large an ε makes detours common
    behaviour = measures.trip_behaviour(solution)
    for trip in solution.scenario.trips.itertuples():
        itineraries, shares = listed(solution, trip)
        each = pd.DataFrame([by_hand(solution.scenario, trip, *one) for one in itineraries])
        expected = shares @ each.astype(float)
        assert 0.02 < expected["straight"] < 0.98
        assert behaviour.loc[trip.Index, expected.index].tolist() == pytest.approx(
            expected.tolist()
        )


def test_behaviour_of_an_exact_solution():
    solution = ocev.solve_exact(square(["r2c1", "r1c3"], charges=(2, 9), vehicles=(4, 2)))
    behaviour = measures.trip_behaviour(solution)
    assert behaviour["straight"][0] == 1 and behaviour["onward"].tolist() == [1, 1]
    assert behaviour["driven"].tolist() == pytest.approx([3, 3])


def test_the_fleets_measures_are_those_of_the_listed_itineraries():
    solution = ocev.solve(square(["r2c2"]), 1, 1e-8)
    totals, departure, low = {}, 0, 0
    for trip in solution.scenario.trips.itertuples():
        for (start, made), share in zip(*listed(solution, trip), strict=True):
            vehicles = share * trip.vehicles
            departure += start * vehicles / 10
            low += vehicles * (trip.charge + sum(1 if a == b else -1 for a, b in made) < 4)
            totals |= {m: totals.get(m, 0) + vehicles * made.count(m) for m in made if m[0] != m[1]}
    shares = np.array(list(totals.values())) / sum(totals.values())
    row = measures.summary(solution)
    assert row["roads_in_use"] == pytest.approx(np.exp(-shares @ np.log(shares)))
    assert (row["mean_departure"], row["low_at_end"]) == pytest.approx((departure, low))


@cache
def verdicts():
    free = ocev.examples.square_grid(3)[1]
    detour = square(["r1c3"], charges=(3, 4), goal="r3c1", horizon=30)
    cases = [
        detour.replace(trips=detour.trips.assign(reserve=4)),
        first_guess(side=12),
        square(["r1c2", "r3c1"], charges=(2, 9), goal="r3c2", roads=free, horizon=20),
        square(["r1c2"], charges=(3, 3 + 1), goal="r3c1", roads=free.assign(cost=0.01)),
        square(["r2c1"], charges=(1, 9), goal="r3c3", roads=free, horizon=8, vehicles=(2, 2)),
    ]
    return pd.DataFrame([measures.claims(measures.summary(ocev.solve(case))) for case in cases])


@pytest.mark.parametrize("claim", measures.PAPERS_CLAIMS | measures.OBSERVATIONS)
def test_each_claim_can_hold_and_can_fail(claim):
    assert set(verdicts()[claim]) - {None} == {True, False}


def reserving(scenario, *reserves):
    return scenario.replace(trips=scenario.trips.assign(reserve=reserves))


FREE = {"roads": ocev.examples.square_grid(3)[1], "horizon": 30}
PLUGS = pd.DataFrame({"node": ["r2c1"], "capacity": np.inf})
# The nearest station lies the other way, and the low have charge enough without it.
PAST_IT = square(["r1c3"], goal="r3c1", **FREE)
# The station is on the way, and even those that start with more must stop there for five steps.
ALL_STOP = reserving(square([], (2, 6), goal="r3c1", **FREE).replace(stations=PLUGS), 9, 9)
ALL_GAIN = ALL_STOP.replace(trips=ALL_STOP.trips.assign(charge=[2, 8]))
# The station is the other way, and all must go there first.
ALL_TURN = square(["r1c3"], (2, 4), goal="r3c1", vehicles=(1, 1), **FREE)
VIOLATIONS = [
    PAST_IT,
    PAST_IT,
    reserving(ALL_TURN, 5, 5),
    ALL_STOP,
    ALL_GAIN,
]  # the fourth has no limit that binds


@pytest.mark.parametrize(
    ("claim", "scenario"), list(zip(measures.PAPERS_CLAIMS, VIOLATIONS, strict=True))
)
def test_a_flow_that_plainly_violates_a_claim_fails_it(claim, scenario):
    row = measures.summary(ocev.solve(scenario))
    assert measures.claims(row)[claim] is False
    assert any(claim[1:] in line and "fails" in line for line in measures.judge(row).splitlines())


def test_driving_on_tells_the_groups_apart_where_heading_onward_does_not(solved_grid):
    behaviour = measures.trip_behaviour(solved_grid)
    low, others = behaviour.loc[[0, 2]], behaviour.loc[[1, 3]]
    assert behaviour["onward"].min() > 0.95
    assert low["drive_on"].max() < 0.01 and others["drive_on"].min() > 0.6


def test_no_verdict_on_the_paper_is_about_when_vehicles_leave(solved_grid):
    assert "leave" not in measures.judge(measures.summary(solved_grid))


def test_judge_shows_a_test_of_ones_own_with_its_numbers():
    table = measures.judge({"a": 0.5, "b": 300}, {"it is so": "a > 0.9 or b < 2"})
    assert table.splitlines()[2] == "| It is so | `a` is 0.5; `b` is 300 | **fails** |"


def test_the_shapes_are_of_equal_size():
    shapes = structures.grid(12), structures.ring_and_spoke(12), structures.random_planar(12, 0)
    for scenario in map(structures.with_the_fleet, shapes):
        assert len(scenario.nodes) == 144 and len(scenario.roads) == pytest.approx(528, rel=0.1)
        assert np.isfinite(measures.hops(scenario, [0])).all()
        assert measures.trips_are_possible(scenario)


@pytest.mark.parametrize(
    ("scenario", "claims"),
    [
        (square(["r2c2"], charges=(9, 9)), [0, 1, 2]),  # none start low
        (square(["r2c2"], charges=(3, 3)), [2, 4]),  # all do
        (square([], charges=(3, 9)), [0, 1, 2]),
        (square(["r2c2"], vehicles=(0, 6)), [0, 1, 2]),
    ],
)
def test_a_claim_about_vehicles_that_the_fleet_lacks_does_not_apply(scenario, claims):
    row = measures.summary(ocev.solve(scenario))
    said, names = measures.judge(row), list(measures.PAPERS_CLAIMS)
    assert [n for n, line in enumerate(said.splitlines()[2:]) if "n/a" in line] == claims
    assert [n for n, name in enumerate(names) if measures.claims(row)[name] is None] == claims
    assert "nan" not in said


@pytest.mark.parametrize("costs", [(1, 1, 1), (2, 0.5, 1), (1, 3, 0.5)])
def test_the_floor_is_the_cost_with_a_station_at_every_node_and_no_limits(costs):
    everywhere = [(row, column) for row in range(1, 5) for column in range(1, 5)]
    given = dict(zip(("road_cost", "charge_cost", "arrival_weight"), costs, strict=True))
    limits = {"road_capacity": np.inf, "station_capacity": np.inf, "horizon": 30}
    scenario = first_guess(side=4, stations=everywhere, **given, **limits)
    assert measures.cost_floor(scenario) == pytest.approx(ocev.solve_exact(scenario).cost)


@pytest.mark.parametrize("epsilon", [0.5, 0.005, 0])
def test_the_measures_are_those_of_the_solutions_own_traffic(epsilon):
    solution = measures.solve_at(first_guess(side=8), epsilon)
    own, trip = solution.traffic(trips=[1]), measures.trip_behaviour(solution).loc[1]
    totals = [table.to_numpy().sum() for table in (own.waiting, own.entering, own.gained)]
    means = trip[["departure", "driven", "charged"]].tolist()
    assert np.divide(totals, trip["vehicles"]).tolist() == pytest.approx(means)
    waiting = solution.traffic().waiting.sum(axis=1)
    assert measures.spread(solution)["mean_departure"] == pytest.approx(waiting.sum() / waiting[0])


def test_openings_follow_roads_and_chargers_of_any_size():
    """From A, by a quick road or a slow one to B, where it may charge or park, and on to C."""
    scenario = ocev.Scenario(
        roads={"from": list("AAB"), "to": list("BBC"), "steps": [1, 2, 1], "energy": [3, 1, 1]},
        stations={"node": ["B"], "rate": [2]},
        nodes={"node": list("ABC"), "parking": [0, 1, 0], "parking_cost": [0, 0.5, 0]},
        trips={"origin": ["A"], "destination": ["C"], "charge": [4], "vehicles": [1]},
        max_charge=4,
        horizon=5,
    )
    # By the road to B and what is done there: the cost, and the steps in which it could leave A.
    ways = {
        ("quick", ""): (2 + 4, 3),
        ("quick", "c"): (2 + 2 + 2, 2),
        ("quick", "p"): (2.5 + 4, 2),
        ("quick", "cc"): (2 + 3 + 1, 1),
        ("quick", "cp"): (2.5 + 2 + 2, 1),
        ("quick", "pc"): (2.5 + 2 + 2, 1),
        ("quick", "pp"): (3 + 4, 1),
        ("slow", ""): (2 + 2, 2),
        ("slow", "c"): (2 + 1 + 1, 1),
        ("slow", "p"): (2.5 + 2, 1),
    }
    weights = pd.Series({way: starts * np.exp(-cost) for way, (cost, starts) in ways.items()})
    charges_first = weights[weights.index.get_level_values(1).str.startswith("c")]
    behaviour = measures.trip_behaviour(ocev.solve(scenario, 1, 1e-9))
    assert behaviour["straight"][0] == pytest.approx(charges_first.sum() / weights.sum())


def test_parking_is_not_taken_for_a_road_in_an_exact_solution():
    """The only way is to wait at B for the second road, whose row is that of B among the nodes."""
    scenario = ocev.Scenario(
        roads={"from": list("AB"), "to": list("BC")},
        nodes={"node": list("ABC"), "parking": [0, 1, 0]},
        trips={"origin": ["A"], "destination": ["C"], "charge": [2], "vehicles": [1]},
        changes={"table": "roads", "row": [0, 1], "first": [2, 1], "last": [3, 2], "capacity": 0},
        max_charge=2,
        horizon=4,
    )
    for solution in (ocev.solve_exact(scenario), ocev.solve(scenario)):
        assert measures.trip_behaviour(solution)["onward"].tolist() == [0]


def test_without_capacities_there_is_no_congestion():
    plain = square(["r2c2"])
    congested = plain.replace(roads=plain.roads.assign(congestion=0.5))
    rows = [measures.summary(ocev.solve(scenario)) for scenario in (plain, congested)]
    assert rows[1]["cost"] > rows[0]["cost"] + 1
    assert rows[1]["roads_in_use_unlimited"] == pytest.approx(rows[0]["roads_in_use_unlimited"])


def test_a_summary_of_no_vehicles_says_so():
    with pytest.raises(ocev.ScenarioError, match="has no vehicles"):
        measures.summary(ocev.solve(square(["r2c2"], vehicles=(0, 0))))


def on_a_grid(*rows, **options):
    columns = "origin_row origin_column destination_row destination_column charge vehicles"
    return ocev.paper_grid(side=10, trips=pd.DataFrame(rows, columns=columns.split()), **options)


def on_the_paper(scenario, epsilon=0.5):
    found = measures.claims(measures.summary(measures.solve_at(scenario, epsilon)))
    return [found[claim] for claim in measures.PAPERS_CLAIMS]


PAIR = (1, 1, 1, 10, 4, 10), (1, 1, 1, 10, 20, 10)


def test_what_is_closed_counts_as_absent():
    both = on_a_grid(*PAIR, stations=[(2, 1), (1, 4)])
    removed, shut = both.replace(stations=both.stations[1:]), {"row": [0], "capacity": 0}
    assert on_the_paper(removed)[:3] == [True] * 3
    for closed in (
        both.replace(stations=both.stations.assign(capacity=[0, 17])),
        both.replace(changes=shut | {"table": "stations"}),
    ):
        assert on_the_paper(closed) == on_the_paper(removed)
    grid = on_a_grid(*PAIR, stations=[(2, 3)])
    is_cut = grid.roads["to"] == "r1c2"
    closed = grid.replace(roads=grid.roads.assign(capacity=np.where(is_cut, 0, 10)))
    assert on_the_paper(closed) == on_the_paper(grid.replace(roads=grid.roads[~is_cut]))


@pytest.mark.parametrize("vehicles", [1, 0.5, 1e-6])
def test_a_small_fleet_can_pass_from_high_to_low(vehicles):
    assert on_the_paper(on_a_grid((1, 1, 10, 10, 20, vehicles), stations=[]))[4] is True


@pytest.mark.parametrize("odd", [(1, 1, 4, 1, 5, 0.01), (9, 1, 10, 1, 3, 0.01)])
def test_one_odd_vehicle_in_a_thousand_flips_no_claim(odd):
    usual = on_the_paper(on_a_grid(*PAIR, stations=[(1, 4)]))
    assert on_the_paper(on_a_grid(*PAIR, odd, stations=[(1, 4)])) == usual and usual[0]


def test_tied_optima_give_no_verdict_on_the_spread():
    assert on_the_paper(ocev.paper_grid(side=8), 0)[3] is None
