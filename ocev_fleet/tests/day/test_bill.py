"""A day's bill, where vans stand at a depot."""

import numpy as np
import pandas as pd
import pytest
from tiny_days import network
from told import prices

import ocev_fleet

VALLEYS = (0.2, 0, 120), (0.4, 120, 360), (0.1, 360, 1440)
NEGATIVE = (-0.1, 0, 360), (0.3, 360, 1440)


def vans(needs, depart, kw, limit, rows, plugs=None, curve="", **more):
    """Empty vans of 100 kWh, which must hold `needs` kWh when they leave."""
    trips = pd.DataFrame({"reserve_kwh": np.array(needs) - 1.0, "depart": depart})
    trips = trips.assign(origin="A", destination="B", start_kwh=0, arrive_by=trips["depart"] + 1)
    charger = {"node": ["A"], "plugs": plugs or len(needs), "kw": kw, "site": "s", "tariff": "t"}
    van = {"type": ["van"], "battery_kwh": 100, "kwh_per_km": 1, "curve": curve}
    supply = {"sites": {"site": ["s"], "limit_kw": limit}, "tariffs": prices(*rows)}
    return ocev_fleet.Day(network(("A", "B", 1, 1)), trips, charger, van, **supply, **more)


@pytest.mark.parametrize(
    ("count", "limit", "plugs"), [(2, 11, None), (3, 11, None), (3, 99, 1), (12, 44, None)]
)
def test_a_negative_price_costs_no_trip_and_is_still_earned(count, limit, plugs):
    schedule = ocev_fleet.plan_day(vans([20] * count, 360, 11, limit, NEGATIVE, plugs))
    assert schedule.trips["served"].all()
    assert schedule.energy_cost == pytest.approx(-0.6 * (11 if plugs else limit), rel=0.02)


@pytest.mark.parametrize("unstaffed", [None, "22:00-6:00"])
@pytest.mark.parametrize("limit", [20, 40])
def test_a_lone_van_takes_its_two_cheapest_periods(unstaffed, limit):
    """40 kWh at 0.1 from 6:00 to 8:00, and 10 kWh at 0.2 before 2:00."""
    day = vans([50], [480], 20, limit, VALLEYS, unstaffed=unstaffed)
    assert ocev_fleet.plan_day(day).energy_cost == pytest.approx(6)


def test_so_does_one_whose_curve_tapers():
    """From 40 kWh on it draws 10 kW. So it takes 30 kWh at 0.2, and the last 25 at 0.1."""
    curves = {"curve": "c", "from_percent": [0, 40], "kw": [20, 10]}
    rows = (0.2, 0, 120), (0.4, 120, 360), (0.1, 360, 1440)
    day = vans([55], [480], 20, 40, rows, curve="c", curves=curves)
    assert ocev_fleet.plan_day(day).energy_cost == pytest.approx(8.5, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_with_a_plug_each_the_bill_is_that_of_plan_power(seed):
    random = np.random.default_rng(seed)
    depart, needs = random.integers(400, 700, 6), random.uniform(10, 45, 6)
    rows = [(random.uniform(0.05, 0.5), 60 * hour, 60 * hour + 60) for hour in range(24)]
    unstaffed = [None, "22:00-6:00"][seed % 2]
    day = vans(needs, depart, 11, random.choice([35, 99]), rows, unstaffed=unstaffed)
    stays = {"arrive": 0, "leave": depart, "kwh": needs, "max_kw": 11}
    least = ocev_fleet.plan_power(stays, day.sites, day.tariffs).bill
    assert ocev_fleet.plan_day(day, effort=0.1).energy_cost == pytest.approx(least, rel=1e-5)
