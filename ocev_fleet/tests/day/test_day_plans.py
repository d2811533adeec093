"""`plan_day` on days whose answers can be worked out by hand, and on the real ones."""

import json

import numpy as np
import pandas as pd
import pytest
import real_days
import tiny_days
from tiny_days import line
from wild_days import wild_day

import ocev_fleet
from ocev_fleet.day import baselines, reports
from ocev_fleet.day.bookings import Bookings
from ocev_fleet.day.bound import Relaxation
from ocev_fleet.day.setting import DaySetting


def test_a_vehicle_charges_just_enough():
    schedule = ocev_fleet.plan_day(line())
    trip, stop = schedule.trips.iloc[0], schedule.stops.iloc[0]
    assert trip["leave_minute":].tolist() == pytest.approx([480, 515, 35, 0, 20, 5, 0])
    assert stop.tolist() == [1, 1, "B", 60, 490, pytest.approx(495), pytest.approx(5)]
    assert schedule.routes[["minute", "from", "to"]].values.tolist() == [
        [480, "A", "B"],
        [pytest.approx(495), "B", "C"],
    ]
    assert schedule.cost == pytest.approx(35)
    assert 35 - 4 * 40 / 1024 < schedule.lower_bound <= 35  # it rounds to 1,024 levels


def test_the_one_with_a_deadline_gets_the_plug_first():
    day = line(trips={"depart": ["8:00", "8:01"], "arrive_by": [None, "8:36"]})
    trips = ocev_fleet.plan_day(day).trips
    assert trips["served"].all() and trips["arrive_minute"][1] == pytest.approx(516)
    alone, _ = baselines.each_alone(day)
    assert alone["late"].tolist() == [False, True]
    assert alone["queue_minutes"].tolist() == pytest.approx([0, 4])
    assert baselines.first_come(day).trips["served"].tolist() == [True, False]


def test_the_depot_charges_in_the_cheap_hours_at_no_cost_in_time():
    tariffs = {"tariff": "t", "from": ["3:00", "4:00"], "to": ["4:00", "3:00"]}
    tariffs = pd.DataFrame(tariffs).assign(price_per_kwh=[0.1, 0.3])
    schedule = ocev_fleet.plan_day(
        line(chargers={"node": "A", "kw": 6, "tariff": "t"}, tariffs=tariffs)
    )
    assert (schedule.mean_minutes, schedule.energy_cost) == pytest.approx((30, 0.5))
    assert schedule.cost == pytest.approx(30 + 0.5 / 0.5)


def test_a_duty_carries_its_charge_and_waits_for_its_dwell():
    trips = {"vehicle": "v", "origin": ["A", "C"], "destination": ["C", "A"]}
    day = line(trips=trips | {"start_kwh": [15, None], "dwell_minutes": [0, 7]})
    trips = ocev_fleet.plan_day(day).trips
    assert trips["charged_kwh"].sum() == pytest.approx(25)
    assert trips["leave_minute"][1] == pytest.approx(trips["arrive_minute"][0] + 7)
    assert trips["minutes"].sum() == pytest.approx(60 + 25)


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"trips": {"arrive_by": "8:29"}}, "Proven: with no stop it would arrive at 08:30"),
        ({"trips": {"arrive_by": "8:34"}}, "Proven: the charging that it needs"),
        ({"trips": {"start_kwh": 9}}, "Proven: with these chargers"),
        ({"chargers": {"plugs": 0}}, "Proven: with these chargers"),
        ({"trips": {"destination": "island"}}, "Proven: no road leads"),
        ({"trips": {"arrive_by": ["8:35"] * 2}}, "Not proven: alone it could be served"),
    ],
)
def test_a_trip_that_is_not_served_says_why(changed, reason):
    trips = ocev_fleet.plan_day(line(**changed)).trips
    assert trips.loc[~trips["served"], "reason"].item().startswith(reason)


def test_the_rest_of_a_duty_is_listed_and_others_are_planned():
    trips = {"vehicle": list("vvw"), "origin": list("ACA"), "destination": list("CAC")}
    trips = ocev_fleet.plan_day(line(trips=trips | {"start_kwh": [1, None, 15]})).trips
    assert trips["served"].tolist() == [False, False, True]
    assert "an earlier trip of its duty, 1," in trips["reason"][1]


def test_days_with_nothing_to_plan():
    day = line(trips={"start_kwh": 20}).replace(chargers=None)
    assert ocev_fleet.plan_day(day).stops.empty
    empty = ocev_fleet.plan_day(day.replace(trips=day.trips.iloc[:0]))
    assert empty.cost == 0 and empty.trips.empty and "0 of 0" in repr(empty)


@pytest.mark.slow
def test_a_seed_fixes_the_schedule_on_any_number_of_threads(monkeypatch, planned_day):
    for threads in ("1", "3"):
        monkeypatch.setenv("OCEV_THREADS", threads)
        again = ocev_fleet.plan_day(planned_day.day)
        for name in ("trips", "stops", "routes"):
            assert getattr(again, name).equals(getattr(planned_day, name))
        assert again.lower_bound == planned_day.lower_bound


@pytest.mark.filterwarnings("ignore::ocev.DataWarning")
@pytest.mark.parametrize("seed", [*range(24), 540])
def test_odd_days_pass_their_check_and_beat_first_come(seed, tmp_path):
    day = wild_day(seed)
    schedule, first = ocev_fleet.plan_day(day, effort=0.05), baselines.first_come(day)
    schedule.write(tmp_path)
    assert ocev_fleet.check_day(day, tmp_path) == pytest.approx(schedule.cost)
    ours, theirs = ((-s.trips["served"].sum(), s.cost) for s in (schedule, first))
    assert ours <= (theirs[0], theirs[1] + 0.01)


@pytest.mark.slow
def test_the_made_up_day_gains_by_planning(planned_day):
    assert planned_day.trips["served"].all()
    assert planned_day.cost < 0.995 * baselines.first_come(planned_day.day).cost


@pytest.mark.parametrize("stop_minutes", [0, 3])
def test_the_bound_holds_among_very_many_chargers(stop_minutes):
    """Sixty chargers on the way, at 60 kW but for one of 120: 60 minutes, and 10 for 20 kWh."""
    network = tiny_days.network(*((n, n + 1, 1, 0.5) for n in range(60)))
    chargers = pd.DataFrame({"node": range(1, 60), "plugs": 1}).eval("kw = 60 + 60 * (node == 9)")
    day = line().replace(
        network=network,
        trips={"origin": [0], "destination": [60], "depart": [0], "start_kwh": [10]},
        chargers=chargers,
        stop_minutes=stop_minutes,
    )
    bookings = Bookings(setting := DaySetting(day), setting.chargers["plugs"].to_numpy())
    bookings.book_in_turn()
    assert bookings.total() == pytest.approx(70 + stop_minutes, abs=0.01)
    assert 69.8 < Relaxation(bookings).lower_bound(np.array([99.0])) <= 70 + stop_minutes


def test_the_reports_by_hand():
    tariffs = {"tariff": ["t"], "price_per_kwh": [0.2]}
    day = line(
        trips={"depart": ["8:00", "8:03"], "arrive_by": ["9:00", "8:40"]},
        chargers={"plugs": 2, "site": "s", "tariff": "t"},
        sites={"site": ["s"], "limit_kw": [200]},
        tariffs=tariffs,
    )
    schedule = ocev_fleet.plan_day(day)
    use, power = reports.charger_use(schedule).iloc[0], reports.site_power(schedule).iloc[0]
    assert use["stops":].tolist() == pytest.approx([2, 10, 2, 10 / 60, 2 / 60])
    assert power["peak_kw":].tolist() == pytest.approx([120, 493, 200, 10, 2])
    assert reports.margins(schedule)["spare_minutes"].tolist() == pytest.approx([2, 25])
    charge = reports.charge_over_time(schedule, 1)
    assert np.interp([480, 490, 495, 515], charge.index, charge) == pytest.approx([15, 5, 10, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"), [("sketch", 73.24), ("chicago", 59.0), ("chicago-duties", 59.66)]
)
def test_real_days(shared, name, target):
    schedule = ocev_fleet.plan_day(real_days.read(shared, name), effort=0.1)
    known = json.loads((shared / "days" / name / "expected.json").read_text())
    assert schedule.trips["served"].all() and schedule.mean_minutes <= target
    assert schedule.lower_bound > known["mean_minutes_without_charging"] * known["trips"]


def test_frvcpys_routes(shared):
    day, optima = real_days.frvcpy(shared)
    schedule = ocev_fleet.plan_day(day)
    excess = real_days.excess(schedule, optima)
    assert schedule.trips["served"].all() and len(excess) == 133
    assert excess.mean() <= 0.002 and excess.max() <= 0.02
    assert excess.min() > -2e-7  # the optima are given to 10⁻⁶ hours
    assert schedule.lower_bound <= optima.sum() - day.trips["dwell_minutes"].sum()
