"""Algorithm 1's prices against linear programs, and the bound against a list of every block."""

import itertools

import numpy as np
import pandas as pd
import pytest
import tiny_timetables
from scipy import sparse
from scipy.optimize import linprog

import ocev_fleet
from ocev_fleet.blocks.relaxation import bound
from ocev_fleet.blocks.relaxation.dual_ascent import DualAscent
from ocev_fleet.blocks.relaxation.network import EventNetwork
from ocev_fleet.blocks.setting import Setting
from ocev_fleet.blocks.tuning import Tuning

BATTERY = 31  # kWh, so that each of 32 levels is a whole kWh and nothing is rounded


def counting(timetable, **tuning):
    return DualAscent(EventNetwork(Setting(timetable, Tuning(**tuning))), True, lambda: None)


def loops(seed, **more):
    """Seven trips of whole km, from the depot's own stop and back."""
    random = np.random.default_rng(seed)
    depart = np.sort(random.integers(0, 100, 7)) + 360
    trips = {"depart": depart, "arrive": depart + 10, "km": random.integers(9, 19, 7)}
    bus = {"type": ["e"], "battery_kwh": BATTERY, "kwh_per_km": 1}
    trips = pd.DataFrame(trips).assign(origin="A", destination="A")
    return ocev_fleet.Timetable(trips, {"place": ["A"]}, bus, **more)


def solved(timetable):
    ascent = counting(timetable, tolerance=1e-4)
    ascent.solve(Tuning().epsilons, BATTERY + 1, 2000)
    return ascent


def fewest_split_buses(trips):
    """The linear program with a column for every block that one battery can drive."""
    columns = []
    for chosen in itertools.product([False, True], repeat=len(trips)):
        own = trips[list(chosen)]
        if own["km"].sum() <= BATTERY and not (own["depart"] < own["arrive"].shift()).any():
            columns.append(chosen)
    return linprog(np.ones(len(columns)), A_eq=np.transpose(columns), b_eq=np.ones(len(trips))).fun


def test_the_relaxation_meets_the_linear_program_over_all_blocks():
    optima = []
    for timetable in map(loops, range(12)):
        ascent, optimum = solved(timetable), fewest_split_buses(timetable.trips)
        assert ascent.buses(ascent.prices).sum() == pytest.approx(optimum, abs=0.01)
        assert ascent.worth(ascent.sharpened(1)) == pytest.approx(optimum, abs=0.01)
        assert bound.fewest_buses(ascent) == np.ceil(optimum - 1e-6)
        optima.append(optimum)
    assert any(abs(optimum - round(optimum)) > 0.2 for optimum in optima)


def fewest_on_the_graph(ascent):
    """The linear program with a column for each arc at each level. Also the plugs' dearest dual."""
    graph, levels, trips = ascent.graph, ascent.levels, len(ascent.open_trips)
    sink, balance, usage, cost = graph.arcs["head"].max(), [], [], []
    for number, level in np.ndindex(len(graph.arcs), levels):
        arc, gain = graph.arcs[number], 0
        if arc["gain"] >= 0:
            gain = int(graph.gained[arc["gain"], 0, level] + arc["dither"])
        after, column = level + gain - graph.used[number, 0], len(cost)
        if after < 0 or not graph.weight[number, 0] or (arc["tail"] == 0 and level < levels - 1):
            continue
        cost.append(arc["tail"] == 0)
        ends = (arc["tail"], level, -1), (arc["head"], after, 1)
        balance += [(sign, node * levels + q, column) for node, q, sign in ends if 0 < node < sink]
        if arc["limit"] >= 0:
            usage.append(
                (1 if arc["gain"] < 0 else gain * graph.level_kwh[0], arc["limit"], column)
            )

    def matrix(entries, rows):
        values, *where = zip(*entries, strict=True)
        return sparse.csr_array((values, np.array(where, np.int32)), shape=(rows, len(cost)))

    used, capacity = matrix(usage, len(graph.limits)), graph.limits["capacity"]
    equal = sparse.vstack([used[:trips], matrix(balance, sink * levels)])
    wanted = np.append(np.ones(trips), np.zeros(sink * levels))
    found = linprog(cost, used[trips:], capacity[trips:], equal, wanted)
    return found.fun, -found.ineqlin.marginals.min()


def test_with_a_scarce_plug_it_meets_the_linear_program_on_its_own_network():
    duals = []
    for seed in range(6):
        ascent = counting(loops(seed, chargers={"place": ["A"], "plugs": 1, "kw": 30}))
        ascent.prune = lambda: None  # so that the program sees every arc
        ascent.solve(Tuning().epsilons, BATTERY + 1, 2000)
        optimum, dual = fewest_on_the_graph(ascent)
        assert ascent.buses(ascent.prices).sum() == pytest.approx(optimum, abs=0.03)
        duals.append(dual)
    assert max(duals) > 0.01  # the plug binds somewhere


def least_bill(search, route, times, prices):
    """What a route's charging must cost, at these prices of a kWh by charger and slot."""
    if not route["visits"]:
        return 0.0
    cost, most, visit_of = [], [], []
    for number, (charger, start, end, _) in enumerate(route["visits"]):
        edges = np.clip([-np.inf, *times, np.inf], start, end)  # outside the slots it is free
        cost += [0, *prices[charger], 0]
        most += list(np.diff(edges) * search.chargers[charger]["kw"] / 60)
        visit_of += [number] * (len(edges) - 1)
    room = route["kind"]["battery_kwh"] - route["kind"]["floor_kwh"]
    used = [*(visit[3] for visit in route["visits"]), route["used"]]
    before = np.array([np.array(visit_of) < number for number in range(len(used))], float)
    rows, limits = np.vstack([-before, before[1:]]), [*(room - np.array(used)), *used[:-1]]
    return linprog(cost, rows, limits, bounds=[(0, kwh) for kwh in most]).fun


@pytest.mark.parametrize("levels", [16, 512])
def test_no_block_collects_more_than_the_bound_allows(levels):
    """At random prices of the trips and of every slot of every plug."""
    lowered = 0
    for seed in range(25):
        tables, random = tiny_timetables.seeded(seed), np.random.default_rng(seed)
        search = tiny_timetables.Exhaustive(**tables)
        ascent = counting(ocev_fleet.Timetable(**tables), bound_levels=(levels, levels))
        stations, pay = ascent.network.stations, random.random(5)
        assert stations.count == len(search.chargers)
        ascent.prices[:5] = -pay
        free = 1 + bound._most_profit(ascent, ascent.prices)
        # A price that changes every ten minutes, and so falls as well as rises.
        prices = np.repeat(0.03 * random.random((stations.count, stations.slots)), 5, axis=1)
        prices = prices[:, : stations.slots]
        ascent.prices[5 : ascent.of_buses.start] = prices.ravel() * ascent.kwh_unit
        most, collected = 1 + bound._most_profit(ascent, ascent.prices), 0.0
        for group, routes in search.routes.items():
            for route in routes if pay[list(group)].sum() > collected else ():
                bill = least_bill(search, route, stations.times, prices)
                collected = max(collected, pay[list(group)].sum() - bill)
        assert collected <= most and free <= pay.sum() + 1e-3
        lowered += most < free - 0.01
    assert levels == 16 or lowered >= 3  # the prices of plugs do count


def test_a_stay_is_paid_back_each_fall_in_the_price_and_the_price_as_it_ends():
    ascent = counting(loops(0, chargers={"place": ["A"], "plugs": 1, "kw": 30}))
    stations, arcs = ascent.network.stations, bound._favourable_arcs(ascent.network)
    by_slot = np.where(np.arange(stations.slots) < 20, 0.05, 0.02)
    ascent.prices[7 : ascent.of_buses.start] = by_slot * ascent.kwh_unit
    price, rebate = bound._prices_of_charging(ascent, ascent.prices, arcs)
    charges, leaves = arcs["minutes"] > 0, arcs["start"] == ascent.network.first_station
    np.testing.assert_allclose(price[charges], by_slot[arcs["slot"][charges]])
    np.testing.assert_allclose(rebate[charges], 0.03 * (arcs["slot"][charges] == 19), atol=1e-12)
    late = arcs["time"][leaves] > stations.times[20]
    np.testing.assert_allclose(rebate[leaves], np.where(late, 0.02, 0.05))
