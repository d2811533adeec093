"""`plan_day` against a search of every state of tiny days."""

from functools import cache

import numpy as np
import pytest
import tiny_days
from tiny_days import RULES, optimum, with_rules

import ocev_fleet

pytestmark = pytest.mark.filterwarnings("ignore::ocev.DataWarning")


@cache
def plain_optimum(seed):
    return optimum(tiny_days.plain(seed))


def compare(day, best):
    """The planner's cost above the search's, as a share. It must serve as many."""
    schedule = ocev_fleet.plan_day(day)
    served, cost = schedule.trips["served"].sum(), ocev_fleet.check_day(day, schedule)
    assert served >= best[0]
    if best[0] == len(day.trips):
        assert schedule.lower_bound <= best[1] + 1e-6
    return max(cost / best[1] - 1, 0) if served == best[0] > 0 else 0


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone_where_it_binds(rule):
    for seed in range(30):
        day = with_rules(seed, [rule])
        if (best := optimum(day)) != pytest.approx(plain_optimum(seed)):
            break
    else:
        pytest.fail("The rule never changed the optimum.")
    assert compare(day, best) < 1e-6


@pytest.mark.slow
def test_mixtures():
    """The planner is a heuristic. It may miss an optimum in which vehicles take turns at a site."""
    excess = np.array([compare(day := with_rules(seed), optimum(day)) for seed in range(60)])
    assert (excess < 1e-6).mean() >= 0.95 and excess.mean() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_binds_in_a_mixture(rule):
    others = [name for name in ("more plugs", "curve", "tariff", "stop_minutes") if name != rule]
    for seed in range(30):
        day = with_rules(seed, [name for name in RULES if name in (rule, *others[:3])])
        without = with_rules(seed, [name for name in RULES if name in others[:3]])
        if (best := optimum(day)) != pytest.approx(optimum(without)):
            break
    else:
        pytest.fail("The rule never changed the optimum.")
    assert compare(day, best) < 1e-6


@pytest.mark.slow
def test_what_is_said_to_be_proven_is_true():
    proofs = 0
    for seed in range(25):
        day = with_rules(seed, ["deadlines", "floor"])
        trips = ocev_fleet.plan_day(day).trips
        for row in np.flatnonzero(trips["reason"].str.startswith("Proven")):
            assert optimum(day.replace(trips=day.trips.iloc[[row]]))[0] == 0
            proofs += 1
    assert proofs >= 10
