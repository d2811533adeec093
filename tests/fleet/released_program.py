"""A user's program, written against the releases. It uses only what they document."""

import ocev
from ocev import examples, plots, reference
from ocev.study import Run


def results():
    """One of each kind of object that release 936b3de hands out."""
    scenario = examples.example_1()
    solution = ocev.solve(scenario)
    problem = reference.problem(scenario)
    network = examples.made_up_region()
    plugs = network.nodes[["x", "y"]].head(3).assign(plugs=2, kw=50)
    chargers = ocev.read_chargers(plugs, network)
    return {
        "Scenario": scenario,
        "Solution": solution,
        "Traffic": solution.traffic(),
        "Usage": solution.usage("road"),
        "Plan": ocev.dispatch(solution),
        "Problem": problem,
        "Iterate": reference.algorithm_1(
            problem.K(0.5), problem.B, problem.R, problem.d, problem.T
        ),
        "Network": network,
        "Chargers": chargers,
        "Conversion": ocev.to_scenario(
            network, chargers, demand=examples.seeded_demand(network, 20, 2)
        ),
        "InfeasibleError": ocev.InfeasibleError("no room"),
        "Run": Run("mine", {"epsilon": 1}, epsilon=float),
        "Slider": plots.slider(solution),
    }


def day_results():
    """Those that release 238ee70 adds."""
    day = examples.made_up_day(vehicles=4)
    offer = day.chargers[["node", "kw"]].head(2).assign(max_plugs=1, site_cost=0, plug_cost=1)
    return {
        "Day": day,
        "Schedule": ocev.plan_day(day, 0, effort=0, progress=False),
        "Choice": ocev.site_chargers([day], offer, 1, 0, effort=0, progress=False),
    }


def bus_results():
    """Those that release 2f26ceb adds."""
    trips = {"origin": ["A"], "destination": ["A"], "depart": ["8:00"], "arrive": ["9:00"], "km": 9}
    bus = {"type": ["e"], "battery_kwh": 50, "kwh_per_km": 1}
    timetable = ocev.Timetable(trips, {"place": ["A"]}, bus)
    blocks = ocev.plan_blocks(timetable, effort=0)
    return {"Timetable": timetable, "Blocks": blocks, "Power": ocev.plan_power(blocks)}
