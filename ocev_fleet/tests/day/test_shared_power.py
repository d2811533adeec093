"""Throttling under a site's limit, and depots that are unstaffed at night."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from tiny_days import line, network

import ocev
import ocev_fleet


def depot(needs, kw, limit, plugs=None, depart=360, prices=None, **more):
    """Empty vans that must each have so many kWh when they leave."""
    trips = pd.DataFrame({"reserve_kwh": np.asarray(needs, float) - 1, "depart": depart})
    trips = trips.assign(origin="A", destination="B", start_kwh=0, arrive_by=trips["depart"] + 1)
    charger = {"node": "A", "plugs": plugs or len(trips), "kw": kw, "site": "s"}
    if prices:
        more["tariffs"] = pd.DataFrame(prices, columns=["from", "to", "price_per_kwh"])
        more["tariffs"]["tariff"] = charger["tariff"] = "t"
    tables = {
        "vehicle_types": {"type": ["van"], "battery_kwh": [100], "kwh_per_km": [1]},
        "sites": {"site": ["s"], "limit_kw": [limit]},
    }
    return ocev_fleet.Day(
        network(("A", "B", 1, 1)), trips, pd.DataFrame([charger]), **tables | more
    )


def served(day):
    return ocev_fleet.plan_day(day).trips["served"].sum()


@pytest.mark.parametrize(
    ("vans", "kw", "limit", "can"),
    [
        (1, 50, 30, 1),
        (4, 22, 42, 4),
        (10, 22, 105, 10),
        (10, 22, 100, 10),
        (10, 22, 99, 9),
        (3, 11, 30, 3),
        (60, 22, 601, 60),
    ],
)
def test_vans_share_a_limit(vans, kw, limit, can):
    assert served(depot([60] * vans, kw, limit)) == can


def test_they_share_plugs_and_power_at_once():
    assert served(depot([60] * 10, 22, 105, plugs=6)) == 10


@pytest.mark.parametrize("seed", range(6))
def test_unlike_vans_get_by_on_the_least_limit_at_the_least_bill(seed):
    random = np.random.default_rng(seed)
    count, kw = random.integers(3, 20), random.choice([11, 22, 50])
    depart = random.integers(16, 36, count) * 15
    needs = np.minimum(random.uniform(0.2, 0.9, count) * kw * depart / 60, 95).round()
    prices = [(60 * h, 60 * h + 60, random.choice([0.1, 0.2, 0.4])) for h in range(24)]
    stays = pd.DataFrame({"arrive": 0, "leave": depart, "kwh": needs, "max_kw": kw, "site": "s"})
    least = ocev_fleet.plan_power(stays).peak_kw
    day = depot(needs, kw, 1.01 * least, depart=depart, prices=prices)
    best = ocev_fleet.plan_power(stays.assign(tariff="t"), day.sites, day.tariffs)
    schedule = ocev_fleet.plan_day(day)
    assert schedule.trips["served"].all()
    assert best.bill - 1e-6 <= schedule.energy_cost <= 1.01 * best.bill


def test_the_cheap_hours_are_filled_to_the_limit():
    day = depot([60] * 10, 22, 105, prices=[("0:00", "4:00", 0.1), ("4:00", "24:00", 0.3)])
    schedule = ocev_fleet.plan_day(day)
    assert schedule.trips["served"].all()
    assert schedule.energy_cost == pytest.approx(420 * 0.1 + 180 * 0.3, rel=1e-3)


def test_a_stop_on_the_way_follows_the_limit():
    sites = {"site": ["s", "s"], "limit_kw": [50, 12], "from": ["0:00", "8:13"], "to": "24:00"}
    schedule = ocev_fleet.plan_day(line(chargers={"site": "s"}, sites=sites))
    draws = schedule.draws[["start_minute", "end_minute", "kw"]].to_numpy()
    assert draws == pytest.approx(np.array([[490, 493, 50], [493, 505.5, 12]]))


def test_siting_buys_plugs_that_share_a_limit():
    day = depot([60] * 10, 22, 105)
    plug = {"node": "A", "kw": 22, "max_plugs": 10, "site_cost": 0, "plug_cost": 1, "site": "s"}
    choice = ocev_fleet.site_chargers(day.replace(chargers=None), pd.DataFrame([plug]), 10)
    assert choice.schedule.trips["served"].all()


def test_nobody_moves_a_plug_in_unstaffed_hours(tmp_path):
    day = depot([20] * 4, 22, 100, plugs=2)
    moved = ocev_fleet.plan_day(day)
    assert moved.trips["served"].all()
    assert served(day.replace(unstaffed="22:00-6:00")) == 2
    assert served(day.replace(unstaffed="22:00-5:00")) == 4
    assert served(day.replace(unstaffed="22:00-5:10")) == 2
    with pytest.raises(ocev.PlanError, match="vehicles are on the 2 plugs"):
        ocev_fleet.check_day(day.replace(unstaffed="22:00-6:00"), moved)
    day.replace(unstaffed="10 PM to 6").write(tmp_path)
    assert ocev_fleet.read_day(tmp_path, day.network).unstaffed == "22:00-06:00"


@pytest.mark.parametrize("limit", [100, None])
def test_a_plug_that_stays_in_still_waits_for_the_cheap_hours(limit):
    prices = [
        ("2:00", "3:00", 0.1),
        ("4:00", "5:00", 0.1),
        ("3:00", "4:00", 1),
        ("5:00", "2:00", 1),
    ]
    day = depot([40], 22, 100, prices=prices, unstaffed="22:00-7:00")
    schedule = ocev_fleet.plan_day(day if limit else day.replace(sites=None))
    assert schedule.stops[["start_minute", "end_minute"]].to_numpy().tolist() == [[0, 360]]
    assert schedule.energy_cost == pytest.approx(4)


@pytest.mark.parametrize("hours", ["night", "22:00", "22:00-30:00", 5])
def test_unstaffed_must_be_two_times(hours):
    with pytest.raises(ocev.ScenarioError, match="unstaffed must be two times"):
        line(unstaffed=hours)


def test_the_draws_are_stored_and_replayed(tmp_path):
    day = depot([60] * 4, 22, 42)
    schedule = ocev_fleet.plan_day(day)
    schedule.write(tmp_path)
    draws = ocev_fleet.read_schedule(tmp_path, day).draws
    pd.testing.assert_frame_equal(draws, schedule.draws)
    first = draws.index == 0
    quick = draws.assign(
        kw=draws["kw"].mask(first, 23),
        end_minute=draws["end_minute"].mask(first, draws["end_minute"] * draws["kw"] / 23),
    )
    for changed, message in [
        (draws.assign(kw=draws["kw"] * 0.99), "the kwh of its stop"),
        (quick, "23 kW at A, past 22"),
        (pd.concat([draws, draws[first]]), "stray draw"),
        (pd.concat([draws, draws[first].assign(start_minute=900, end_minute=901)]), "outside"),
        (draws.iloc[:0], "past its limit of 42"),
    ]:
        with pytest.raises(ocev.PlanError, match=message):
            ocev_fleet.check_day(day, dataclasses.replace(schedule, draws=changed))
