"""Keeping the agency's own blocks."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import real_timetables
import tiny_timetables
from fixtures import ROOT
from tiny_timetables import shuttle

import ocev
import ocev_fleet
from ocev.cli import main
from ocev_fleet.blocks import agency

ONE_BLOCK = {"block": "b"}  # 130 km: 5 out, four trips of 30, and 5 home
MIXED = {"type": ["e", "diesel"], "battery_kwh": [100, None], "day_cost": [1000, 2000]}


def kept(trips=ONE_BLOCK, **tables):
    return ocev_fleet.plan_blocks(shuttle(trips, keep_blocks=True, **tables), effort=0.3)


def agrees(seed):
    """Also whether the plugs or the number of electric buses cost anything."""
    tables = tiny_timetables.seeded_blocks(seed)
    best = tiny_timetables.ExhaustiveKept(**tables)
    blocks = ocev_fleet.plan_blocks(ocev_fleet.Timetable(**tables, keep_blocks=True))
    assert blocks.lower_bound <= best.cost + 1e-6
    return blocks.cost == pytest.approx(best.cost), best.cost > best.unhindered + 100


@pytest.mark.slow
def test_with_few_plugs_it_agrees_with_an_exhaustive_search():
    agreed, hindered = np.transpose([agrees(seed) for seed in range(40)])
    assert np.flatnonzero(~agreed).tolist() == [] and hindered.sum() >= 10


def test_a_block_goes_electric_only_with_the_charger():
    alone, charged = kept(types=MIXED).summary, kept(types=MIXED, chargers={}).summary
    assert alone[["type", "battery_needed_kwh"]].values.tolist() == [["diesel", 130]]
    # The trips use 120 kWh, and it takes 40 after the second. It may fill up before and after.
    assert charged[["type", "battery_needed_kwh"]].values.tolist() == [["e", 80]]


def test_kept_blocks_are_not_called_the_buses_needed():
    text = " ".join(str(kept({"block": list("abcd")})).split())
    assert "blocks kept 4" in text and "buses needed" not in text
    assert "out at once at most 1" in text


def test_a_curve_stretches_with_the_battery_that_is_needed():
    """It charges only below half. 60 km lie between two stops, and so half must be 60 kWh."""
    curves = {"curve": "c", "from_percent": [0, 50], "kw": [900, 0]}
    types = MIXED | {"battery_kwh": [200, None], "curve": "c"}
    trips = ONE_BLOCK | {"km": [45, 45, 30, 30], "depart": [480, 520, 600, 640]}
    trips |= {"arrive": [520, 580, 640, 700]}
    blocks = kept(trips, types=types, chargers={"kw": 900}, curves=curves)
    assert blocks.summary["battery_needed_kwh"][0] == pytest.approx(120)


def test_tight_times_hold_and_leave_no_time_to_charge():
    """Each trip starts at A, 15 minutes and 8 km from where the last one ended 5 minutes before."""
    trips = ONE_BLOCK | {"origin": "A", "destination": "B", "arrive": [535, 595, 655, 715]}
    blocks = kept(trips, types={"battery_kwh": 200}, chargers={}, layover_minutes=2)
    assert (blocks.vehicles, blocks.empty_km, blocks.summary["kwh"][0]) == (1, 34, 154)
    stop = {"vehicle": [1], "charger": 1, "start_minute": 538, "end_minute": 539, "kwh": 1}
    with pytest.raises(ocev.PlanError, match="no time for charger"):
        ocev_fleet.check_blocks(
            blocks.timetable, dataclasses.replace(blocks, stops=pd.DataFrame(stop))
        )
    with pytest.raises(ocev.PlanError, match="not in time"):
        ocev_fleet.check_blocks(blocks.timetable.replace(keep_blocks=False), blocks)


@pytest.mark.parametrize(
    ("names", "vehicles", "words"),
    [("bbbb", [1, 1, 2, 2], "split among buses"), ("bbcc", 1, "more than one block")],
)
def test_the_checker_holds_each_block_to_one_bus(names, vehicles, words):
    blocks = kept({"block": list(names)}, types={"battery_kwh": 200})
    trips = blocks.trips.assign(vehicle=vehicles, depart_kwh=np.nan, arrive_kwh=np.nan)
    with pytest.raises(ocev.PlanError, match=words):
        ocev_fleet.check_blocks(blocks.timetable, dataclasses.replace(blocks, trips=trips))


def test_what_cannot_be_kept_is_named():
    with pytest.raises(ocev.ScenarioError, match="1 have none: '3'"):
        kept({"block": ["b", "b", "", "b"]})
    with pytest.raises(ocev.ScenarioError, match="'1', '2' of block 'b' overlap"):
        kept(ONE_BLOCK | {"arrive": [541, 580, 640, 700]})
    with pytest.raises(ocev.InfeasibleError, match=r"'b'.*battery of 130 kWh"):
        kept()
    with pytest.raises(ocev.InfeasibleError, match="at least 2 buses"):
        kept({"block": list("bbcc")}, types={"vehicles": 1})


def test_the_command_leaves_out_what_it_cannot_keep_and_adds_diesel(tmp_path, capsys):
    trips = {"block": ["b", "b", "", "c"], "km": [30, 30, 30, 95]}
    shuttle(trips).write(tmp_path / "in")
    assert main(["blocks", str(tmp_path / "in"), "--keep-blocks", "--output", str(tmp_path)]) == 0
    said = "".join(capsys.readouterr())
    assert "Left out 1 trips that are in no block" in said and "go electric: 'b'" in said
    buses = pd.read_csv(tmp_path / "summary.csv")
    assert buses[["block", "type", "pull_out"]].values.tolist() == [
        ["b", "e", "07:50"],
        ["c", "diesel", "10:50"],
    ]
    kept_timetable = ocev_fleet.read_timetable(tmp_path / "timetable")
    assert kept_timetable.keep_blocks and ocev_fleet.check_blocks(kept_timetable, tmp_path)


def test_the_verdict_counts_the_chargers_and_names_the_blocks():
    assert "could drive 0 unchanged" in agency.verdict(shuttle(ONE_BLOCK))
    assert "1 unchanged, were plugs no limit: 'b'" in agency.verdict(
        shuttle(ONE_BLOCK, chargers={})
    )


def test_stored_kept_blocks_open_whole():
    timetable = ocev_fleet.read_timetable(ROOT / "ocev_fleet/tests/stored/timetable_2")
    blocks = ocev_fleet.read_blocks(ROOT / "ocev_fleet/tests/stored/blocks_1_kept", timetable)
    assert timetable.keep_blocks and timetable.depots["night_kw"].isna().all()
    assert blocks.trips["id"].tolist() == timetable.trips["id"].tolist()
    assert ocev_fleet.check_blocks(timetable, blocks) == blocks.cost
    assert blocks.summary["battery_needed_kwh"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feed", "whole", "electric"),
    [("barrie", 31, [1, 1, 18]), ("lanta", 70, [34, 46, 25]), ("hart", 151, [34, 34, 127])],
)
def test_with_no_limit_on_plugs_the_known_blocks_go_electric(shared, feed, whole, electric):
    for case, count in zip(("night", "depot", "termini"), electric, strict=True):
        timetable = real_timetables.read(shared, feed, case)[0]
        timetable = timetable.replace(chargers=timetable.chargers.assign(plugs=np.inf))
        buses = ocev_fleet.plan_blocks(agency.as_kept(timetable)).summary
        assert (len(buses), (buses["type"] == "electric").sum()) == (whole, count)
        fits = buses["battery_needed_kwh"] <= timetable.vehicle_types["battery_kwh"][0]
        assert (fits == (buses["type"] == "electric")).all()
