"""No time at which a vehicle could charge is free in silence."""

import pandas as pd
import pytest
from tiny_days import line
from tiny_timetables import shuttle
from told import hourly, prices, silence, stays, told

import ocev
import ocev_fleet

TRIPS = {"depart": ["2030-03-07 22:00", "2030-03-08 08:00"]}
FLAT = prices((0.2, None, None))


def priced(tariffs, trips=TRIPS):
    return line(trips, {"tariff": "t"}, tariffs=tariffs)


@pytest.mark.parametrize(
    ("tariffs", "start"),
    [
        (hourly("2030-03-07 04:00", 44), "00:00"),
        (hourly("2030-03-07", 48).drop(index=3), "03:00"),
        (hourly("2030-03-07", 24), "24:00"),
        (hourly("2030-03-14", 24), "00:00"),
        (prices((0.2, "6:00", "22:00")), "00:00"),
    ],
)
def test_a_gap_is_told(tariffs, start):
    with told(f"no price .*{start}"):
        priced(tariffs)


def test_a_gap_is_told_for_buses_and_for_stays():
    with told("no price"):
        shuttle(chargers={"tariff": "t"}, tariffs=prices((0.2, "6:00", "22:00")))
    night = stays(arrive="2030-03-07 18:00", leave="2030-03-08 06:00")
    with told("no price .*24:00"):
        ocev_fleet.plan_power(night, tariffs=hourly("2030-03-07", 24))
    with silence():
        ocev_fleet.plan_power(night, tariffs=hourly("2030-03-07 18:00", 12))


def test_charging_past_the_last_price_is_told():
    with silence():
        day = priced(hourly("2030-03-07", 24), {"depart": "2030-03-07 23:55"})
    with told("no price .*24:05"):
        ocev_fleet.plan_day(day)


def test_a_row_without_an_end_holds_until_the_next():
    with silence():
        day = priced(prices((0.2, "2029-10-01", "2030-01-01"), (0.3, "2030-01-01", None)))
        assert ocev_fleet.plan_day(day).energy_cost == pytest.approx(3)
        bands = prices((0.3, "6:00", None), (0.1, "22:00", None))
        assert ocev_fleet.plan_power(stays(arrive="1:00"), tariffs=bands).bill == pytest.approx(6)
        sites = {"site": "s", "limit_kw": [2, 20], "from": ["0:00", "3:00"]}
        assert ocev_fleet.plan_power(
            stays(arrive="0:00", kwh=70), sites
        ).unmet_kwh == pytest.approx(4)


def test_a_series_without_ends_stops_a_step_after_its_last_row():
    with told("no price .*24:00"):
        priced(hourly("2030-03-07", 24).drop(columns="to"))


def test_a_dated_exception_without_an_end_is_for_its_day():
    day = priced(pd.concat([FLAT, prices((9, "2030-03-07", None))]))
    assert day.tariffs["to"].tolist() == [1440, 1440]


def test_prices_of_other_dates_are_blamed_themselves():
    old = hourly("2030-02-28", 24)
    with pytest.raises(ocev.ScenarioError, match=r"^tariffs.*no price on the dates"):
        priced(old)
    with pytest.raises(ocev.ScenarioError, match=r"^tariffs.*no price on the dates"):
        ocev_fleet.plan_power(stays(arrive="2030-03-07 18:00"), tariffs=old)
    sites = pd.DataFrame({"site": ["s", "z"], "limit_kw": 9, "from": ["2030-02-28", None]})
    with told("sites.*'s'.*dates"):
        line(TRIPS, {"site": "s"}, sites=sites.assign(to=["2030-03-01", None]))


def test_a_plug_without_a_tariff_is_told():
    with told("1 .*no tariff"):
        day = line(chargers={"node": ["A", "B"], "tariff": ["t", None]}, tariffs=FLAT)
    offer = {"node": ["B"], "kw": 50, "max_plugs": 1, "site_cost": 1, "plug_cost": 1}
    with told("candidates.*no tariff"):
        ocev_fleet.site_chargers(day, offer, 0)
