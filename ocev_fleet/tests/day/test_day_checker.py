"""`check_day` refuses each broken rule and each misstated figure."""

import dataclasses

import grimp
import pandas as pd
import pytest
from tiny_days import line

import ocev
import ocev_fleet

TWO = {"depart": ["8:00", "8:00"]}
CURVE = {"curve": ["c"], "from_percent": [10], "kw": [30]}
VAN = {"type": ["van"], "battery_kwh": [40], "kwh_per_km": [1]}


@pytest.mark.parametrize(
    ("stricter", "message"),
    [
        ({"chargers": {"plugs": 1}}, "2 vehicles are on the 1 plugs"),
        ({"chargers": {"kw": 50}}, "no plug of 60 kW"),
        ({"chargers": {"node": "A"}}, "no plug of 60 kW"),
        ({"chargers": {"curve": "c"}, "curves": CURVE}, "would need until 500"),
        ({"vehicle_types": VAN | {"max_kw": [30]}}, "would need until 500"),
        ({"vehicle_types": VAN | {"kwh_per_km": [1.1]}}, "below the floor"),
        (
            {"chargers": {"site": "s"}, "sites": {"site": ["s"], "limit_kw": [119]}},
            "draws 120 kW, past its limit of 119",
        ),
        (
            {"chargers": {"tariff": "t"}, "tariffs": {"tariff": ["t"], "price_per_kwh": [1]}},
            "energy_cost is given as 0, but is 10",
        ),
        ({"trips": {"arrive_by": "8:34"}}, "arrives too late"),
        ({"trips": {"depart": ["8:00", "8:01"]}}, "too early"),
        ({"trips": {"reserve_kwh": 1}}, "below its reserve"),
        ({"trips": {"destination": "B"}}, "ends at C, not at B"),
        ({"trips": {"origin": "B"}}, "but is at B"),
        ({"trips": {"start_kwh": 14}}, "below the floor"),
        ({"trips": {"id": [1, 3]}}, "must be the day's"),
        ({"floor_kwh": 0.5}, "below the floor"),
        ({"stop_minutes": 1}, "cannot plug in at B before 491"),
    ],
)
def test_a_schedule_fails_a_stricter_day(stricter, message):
    schedule = ocev_fleet.plan_day(line(TWO, {"plugs": 2}))
    stricter = dict(stricter)
    trips, chargers = TWO | stricter.pop("trips", {}), {"plugs": 2} | stricter.pop("chargers", {})
    with pytest.raises(ocev.PlanError, match=message):
        ocev_fleet.check_day(line(trips, chargers, **stricter), schedule)


def test_a_schedule_fails_on_other_streets():
    day = line()
    schedule, nodes, links = ocev_fleet.plan_day(day), day.network.nodes, day.network.links
    for network, message in [
        (ocev_fleet.Network(nodes.assign(through=False), links), "passes through B"),
        (ocev_fleet.Network(nodes, links.iloc[1:]), "no open link"),
        (
            ocev_fleet.Network(nodes, links.assign(minutes=links["minutes"] + 0.01)),
            "cannot plug in",
        ),
    ]:
        with pytest.raises(ocev.PlanError, match=message):
            ocev_fleet.check_day(day.replace(network=network), schedule)


@pytest.mark.parametrize("table", ["trips", "stops", "routes"])
def test_any_changed_number_is_caught(table):
    schedule = ocev_fleet.plan_day(line())
    frame = getattr(schedule, table)
    for column in frame.select_dtypes(float):
        changed = dataclasses.replace(
            schedule, **{table: frame.assign(**{column: frame[column] - 0.01})}
        )
        with pytest.raises(ocev.PlanError):
            ocev_fleet.check_day(schedule.day, changed)
    for rows in (frame.iloc[:-1], pd.concat([frame, frame.iloc[-1:]])):
        with pytest.raises(ocev.PlanError):
            ocev_fleet.check_day(schedule.day, dataclasses.replace(schedule, **{table: rows}))


@pytest.mark.parametrize("name", ["mean_minutes", "energy_cost", "cost", "lower_bound"])
def test_a_changed_total_is_caught(name):
    schedule = ocev_fleet.plan_day(line())
    changed = dataclasses.replace(schedule, **{name: getattr(schedule, name) + 0.2})
    with pytest.raises(ocev.PlanError, match=name):
        ocev_fleet.check_day(schedule.day, changed)


def test_it_shares_no_code_with_the_planner():
    used = grimp.build_graph("ocev_fleet", cache_dir=None).find_upstream_modules(
        "ocev_fleet.day.checker"
    )
    own = {
        name.rpartition(".")[2]
        for name in used
        if name.startswith(("ocev_fleet.day.", "ocev_fleet.common."))
    }
    readers = {"day", "tables", "supply", "dates", "times", "scales", "schedule", "folders"}
    assert own == readers | {"columns", "complete"}
