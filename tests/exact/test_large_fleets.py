"""`dispatch` with too many trips to begin at the linear program, on roads that are scarce."""

import _thread
import signal

import numpy as np
import pandas as pd
import pytest

import ocev
from ocev.exact import search
from ocev.support.progress import Progress


@pytest.fixture(scope="module")
def crowded():
    random = np.random.default_rng(0)
    nodes, roads = ocev.examples.square_grid(6)
    ends = {end: random.choice(nodes["node"], 260) for end in ("origin", "destination")}
    trips = pd.DataFrame(ends).assign(charge=random.integers(8, 12, 260), vehicles=1)
    scenario = ocev.Scenario(
        roads=roads.assign(capacity=1, cost=random.uniform(1, 3, len(roads))),
        stations={"node": ["r3c3", "r4c5"], "capacity": [3, 3], "rate": [2, 2]},
        trips=trips,
        max_charge=12,
        horizon=20,
    )
    assert len(trips.drop_duplicates()) > search.FEW_TRIPS
    return ocev.solve(scenario), ocev.solve_exact(scenario).cost


@pytest.fixture
def stages(monkeypatch):
    seen = []
    monkeypatch.setattr(Progress, "say", lambda self, text: seen.append(text.split(":")[0]))
    return seen


def test_the_gap_is_small_and_honest_and_a_seed_fixes_the_plan(crowded, stages, monkeypatch):
    solution, optimum = crowded
    plan = ocev.dispatch(solution)
    assert stages[0] == "Pricing" and "Negotiating" in stages
    assert plan.lower_bound <= optimum + 1e-6 <= plan.cost + 2e-6 and plan.gap < 2e-3
    monkeypatch.setenv("OCEV_THREADS", "1")
    assert ocev.dispatch(solution).moves.equals(plan.moves)


def test_a_program_that_runs_out_of_work_leaves_the_best_plan(crowded, stages, monkeypatch):
    solution, optimum = crowded
    monkeypatch.setattr(search, "FEW_TRIPS", 1000)
    monkeypatch.setattr(search, "_PROGRAM_WORK", 1)
    plan = ocev.dispatch(solution)
    assert not {"Rounding", "Branch and bound"} & set(stages)
    assert plan.lower_bound <= optimum + 1e-6 and plan.gap < 0.01
    assert plan.optimal == (plan.gap <= 1e-9)


@pytest.mark.parametrize("stage", ["Pricing", "Negotiating"])
def test_ctrl_c_stops_each_stage_at_once(crowded, monkeypatch, stage):
    reports = []

    def interrupt(self, text):
        if text.startswith(stage):
            reports.append(text)
            _thread.interrupt_main()

    monkeypatch.setattr(Progress, "say", interrupt)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        ocev.dispatch(crowded[0])
    assert len(reports) == 1


def test_progress_shows_when_asked(crowded, capsys):
    ocev.dispatch(crowded[0], progress=True)
    assert "Pricing: pass 1" in capsys.readouterr().err
