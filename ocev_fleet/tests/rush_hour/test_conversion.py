import json

import numpy as np
import pandas as pd
import pytest
import tiny
from scipy import sparse
from scipy.sparse import csgraph

import ocev
import ocev_fleet
from ocev_fleet.rush_hour.resolution import Router

REGION = ocev_fleet.examples.made_up_region()
DEMAND = ocev_fleet.examples.seeded_demand(REGION, 100, 4)
PLUGS = ocev_fleet.examples.seeded_chargers(REGION, 12, 4)


def street(count=60):
    """Short links behind a connector of no time: rounding each on its own would wreck it."""
    lengths = np.append(0, np.resize([0.11, 0.17, 0.13], count))
    links = pd.DataFrame(
        {"from": range(count + 1), "to": range(1, count + 2), "length_km": lengths}
    )
    nodes = pd.DataFrame({"node": range(count + 2), "x": np.nan, "y": np.nan, "through": True})
    demand = pd.DataFrame({"origin": [0], "destination": [count + 1], "vehicles": [10]})
    return ocev_fleet.Network(
        nodes, links.assign(minutes=2 * lengths, capacity_per_hour=1800.0), demand
    )


def test_the_default_resolution_keeps_time_and_energy():
    conversion = ocev_fleet.to_scenario(street())
    trip = conversion.vehicles(ocev.dispatch(ocev.solve(conversion.scenario))).iloc[0]
    assert trip["km"] == pytest.approx(8.2)
    minutes, kwh = (
        trip["arrival_minute"] - trip["departure_minute"],
        trip["start_kwh"] - trip["end_kwh"],
    )
    assert abs(minutes / 16.4 - 1) == pytest.approx(conversion.errors["time"])
    assert abs(kwh / (8.2 * 0.18) - 1) == pytest.approx(conversion.errors["energy"])
    assert max(conversion.errors.values()) < 0.06


def test_a_coarse_resolution_warns():
    with pytest.warns(ocev.DataWarning, match="time off by 272%"):
        ocev_fleet.to_scenario(street(), minutes_per_step=1)


def test_a_plug_too_slow_to_gain_a_level_in_a_step_takes_several():
    plugs = pd.DataFrame({"node": [5, 9], "plugs": [9, 1], "kw": [1.9, 50]})
    conversion = ocev_fleet.to_scenario(street(), plugs)
    stations = conversion.scenario.stations
    levels_per_minute = stations["rate"] / stations["charge_steps"] / conversion.minutes_per_step
    kw = 60 * levels_per_minute * conversion.kwh_per_level
    assert kw.tolist() == pytest.approx([1.9, 50], rel=0.15)
    assert "9 plugs take several steps" in str(conversion)


def test_shares_and_units():
    conversion = ocev_fleet.to_scenario(
        REGION,
        PLUGS,
        demand=DEMAND,
        fleet_share=0.5,
        capacity_share=0.1,
        initial_charge={0.5: 0.2, 1: 0.8},
        battery_kwh=80,
        charger_kw=60,
        minutes_per_step=2,
        kwh_per_level=0.5,
        horizon_minutes=300,
        reserve=0.1,
    )
    scenario = conversion.scenario
    assert (scenario.max_charge, scenario.horizon) == (160, 151)
    assert scenario.trips.groupby("charge")["vehicles"].sum().to_dict() == {80: 10, 160: 40}
    assert set(scenario.trips["reserve"]) == {16} and set(scenario.stations["rate"]) == {4}
    assert set(scenario.roads["capacity"]) == {3, 6}


def test_impossible_trips_are_set_aside_only_when_asked():
    options = {"demand": DEMAND, "initial_charge": {0.05: 0.5, 1: 0.5}}
    with pytest.raises(ocev.InfeasibleError):
        ocev.solve(ocev_fleet.to_scenario(REGION, PLUGS, **options).scenario)
    conversion = ocev_fleet.to_scenario(REGION, PLUGS, set_aside=True, **options)
    plan = ocev.dispatch(ocev.solve(conversion.scenario))
    assert len(plan.vehicles) + conversion.set_aside["vehicles"].sum() == 100
    assert set(conversion.set_aside["reason"]) == {"battery"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"demand": None}, "no demand"),
        ({"battery_kwh": 0}, "battery_kwh"),
        ({"initial_charge": {80: 1}}, "between 0 and 1"),
        ({"initial_charge": {0.8: 0.5}}, "add up"),
        ({"fleet_share": 1e-6}, "no whole vehicle"),
        ({"congestion": True}, "b and power"),
        ({"demand": DEMAND.assign(origin="nowhere")}, "demand, row 0, column 'origin'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ocev.ScenarioError, match=words):
        ocev_fleet.to_scenario(REGION, **{"demand": DEMAND} | options)


def test_anaheim_keeps_the_through_rule(shared):
    network = ocev_fleet.read_network(shared / "networks/tntp/Anaheim")
    tail, head = (network.links[end].to_numpy() - 1 for end in ("from", "to"))
    origins, goals = (network.demand[end].to_numpy() - 1 for end in ("origin", "destination"))

    def dijkstra(times):
        def from_zone(zone):
            allowed = (tail >= 38) | (tail == zone)
            graph = sparse.csr_array(
                (times[allowed], (tail[allowed], head[allowed])), shape=(416, 416)
            )
            return csgraph.dijkstra(graph, indices=zone)

        return np.array([from_zone(zone) for zone in range(38)])

    minutes = network.links["minutes"].to_numpy()
    routes, _ = Router(network).routes(minutes, origins, goals)
    np.testing.assert_allclose(routes @ minutes, dijkstra(minutes)[origins, goals], atol=1e-6)

    # On an empty network, with time as the only cost, every vehicle takes Dijkstra's steps.
    scenario = ocev_fleet.to_scenario(network, fleet_share=0.003, congestion=True).scenario
    roads = scenario.roads
    assert set(roads["congestion"]) == {0.15}
    roads = roads.assign(capacity=np.inf, congestion=0, cost=roads["steps"])
    plan = ocev.dispatch(ocev.solve(scenario.replace(roads=roads, arrival_weight=0)))
    vehicles, steps = plan.vehicles, dijkstra(roads["steps"].to_numpy(float))
    taken = vehicles["arrival"] - vehicles["departure"]
    np.testing.assert_array_equal(taken, steps[vehicles["origin"] - 1, vehicles["destination"] - 1])
    assert (plan.moves[plan.moves.duplicated("vehicle")]["from"] >= 39).all()


def test_flows_export(tmp_path):
    nodes = {"node": list("abc"), "x": [10.5, 10.6, 10.7], "y": [60, 60, 60.1]}
    solution = ocev.solve(tiny.line(nodes=nodes))
    ocev_fleet.write_flows(solution, tmp_path / "flows.csv")
    table = pd.read_csv(tmp_path / "flows.csv").query("kind == 'road' and row == 1")
    np.testing.assert_allclose(table["vehicles"], solution.road_flow.loc[table["step"], 1])
    assert table["vehicles"].sum() == pytest.approx(2)
    ocev_fleet.write_flows(solution, tmp_path / "flows.geojson")
    road, _, station = json.loads((tmp_path / "flows.geojson").read_text())["features"]
    assert road["geometry"]["coordinates"] == [[10.5, 60], [10.6, 60]]
    assert road["properties"]["vehicles"] == pytest.approx(2, abs=1e-5)
    assert station["geometry"] == {"type": "Point", "coordinates": [10.6, 60]}
    with pytest.raises(ocev.ScenarioError, match="x and y"):
        ocev_fleet.write_flows(ocev.solve(tiny.line()), tmp_path / "none.geojson")
