"""`plan_power`: each site's stays as a linear program, and its solution as draws."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ocev_fleet.common import periods
from ocev_fleet.common.supply import warn_of_gap
from ocev_fleet.common.times import DAY
from ocev_fleet.power.power import Power
from ocev_fleet.power.program import Arcs, Site
from ocev_fleet.power.stays import Demand, read_demand

_GRAIN, _TRACE_KW = 6, 1e-9  # decimals of a minute; and the least power that is listed


def plan_power(stays: Any, sites: Any = None, tariffs: Any = None) -> Power:
    """Share each site's power among the vehicles that stand there.

    The aim is the least unmet energy, then the least bill, then the lowest peak, then the earliest
    charging.

    Parameters
    ----------
    stays
        A DataFrame or a path, with vehicle, arrive, leave, kwh, max_kw, site and tariff. Or
        `Blocks`, whose buses must be full again when they leave tomorrow.
    sites, tariffs
        As for a day; see docs/fleet/power.md. For `Blocks`, they replace the timetable's own.
    """
    demand = read_demand(stays, sites, tariffs)
    start = round(demand.stays["arrive"].min(), _GRAIN) if len(demand.stays) else 0.0
    end = start + demand.period if demand.period else max(demand.stays["leave"].max(), start + DAY)
    parts = [_Part(demand, name, start, end) for name in demand.stays["site"].unique()]
    plain = _result(demand, parts, [part.on_arrival() for part in parts], None)
    return _result(demand, parts, [part.planned() for part in parts], plain)


class _Part:
    """One site, from `start` to `end`. If the demand repeats, later times wrap around."""

    def __init__(self, demand: Demand, name: str, start: float, end: float) -> None:
        self.name, self.stays = name, demand.stays[demand.stays["site"] == name]
        self.start, self.end = start, end
        rows, loads = (t[t["site"] == name] for t in (demand.sites, demand.loads))
        self.demand_charge = float(max(rows.get("demand_charge", []), default=0))
        self.limit, self.base = periods.limits(rows, start, end), periods.bases(rows, start, end)
        self.loads = self.level(loads["start"], loads["end"], loads["kw"])
        self.tariff, names = pd.factorize(self.stays["tariff"])
        tariffs = demand.tariffs
        self.prices = [periods.prices(tariffs[tariffs["tariff"] == n], start, end) for n in names]
        for tariff in set(names) & set(tariffs["tariff"]):
            own = self.stays[self.stays["tariff"] == tariff]
            first = self.fold(own["arrive"])
            last = first + (own["leave"] - own["arrive"]).to_numpy()
            wrapped = [*first, start], [*np.minimum(last, end), last.max() - (end - start)]
            warn_of_gap(tariff, tariffs[tariffs["tariff"] == tariff], *wrapped)

    def fold(self, minutes: Any) -> np.ndarray:
        minutes = np.round(np.asarray(minutes, float) - self.start, _GRAIN)
        return np.round(self.start + minutes % (self.end - self.start), _GRAIN)

    def level(self, starts: Any, ends: Any, kw: Any) -> pd.Series:
        """The sum of these draws, by the minute from which it holds."""
        starts, ends, kw = (np.asarray(values, float) for values in (starts, ends, kw))
        first, last = self.fold(starts), self.fold(ends)
        wraps = np.round((ends - starts - last + first) / (self.end - self.start))
        changes = pd.Series([kw @ wraps, *kw, *-kw], [self.start, *first, *last])
        return changes.groupby(level=0).sum().cumsum().round(9).abs()

    def edges(self, *more: Any) -> np.ndarray:
        steps = self.limit, self.base, self.loads, *self.prices
        times = np.concatenate([*(step.index for step in steps), *more])
        return np.append(np.unique(self.fold(times)), self.end)

    def other_kw(self, minutes: np.ndarray) -> np.ndarray:
        return periods.at(self.base, minutes) + periods.at(self.loads, minutes)

    @cached_property
    def program(self) -> tuple[Site, np.ndarray]:
        arrive, leave, kwh, max_kw = self.stays[["arrive", "leave", "kwh", "max_kw"]].to_numpy().T
        edges = self.edges(arrive, leave)
        middles, size = (edges[:-1] + edges[1:]) / 2, len(edges) - 1
        first, last = (np.searchsorted(edges, self.fold(times)) for times in (arrive, leave))
        is_whole = (first == last) & (leave - arrive > 1)
        site = Site(
            np.diff(edges) / 60,
            np.array([periods.at(price, middles) for price in self.prices]),
            periods.at(self.limit, middles),
            self.other_kw(middles),
            self.demand_charge,
            first,
            np.where(is_whole, size, (last - first) % size),
            np.minimum(kwh, max_kw * (leave - arrive) / 60),
            max_kw,
            self.tariff,
        )
        return site, edges

    @cached_property
    def least_limit_kw(self) -> float:
        site = self.program[0]
        arcs = Arcs(site._replace(limit=np.full_like(site.limit, np.inf)))
        return float((arcs.by_interval(arcs.solve(peak_only=True)) / site.hours + site.base).max())

    def planned(self) -> pd.DataFrame:
        site, edges = self.program
        arcs = Arcs(site)
        kwh = arcs.solve()
        kw = arcs.by_interval(kwh) / site.hours
        # Where an interval has power to spare, its draws take only as much of it as they need.
        room = np.minimum(site.limit, (kw + site.base).max()) - site.base
        share = np.minimum(kw / np.maximum(room, _TRACE_KW), 1)
        np.maximum.at(share, arcs.interval, kwh / arcs.most)
        share[share > 1 - 1e-6] = 1
        used = kwh > _TRACE_KW * site.hours[arcs.interval]
        stay, interval, kwh = arcs.stay[used], arcs.interval[used], kwh[used]
        waited = (edges[interval] - edges[site.first[stay]]) % (self.end - self.start)
        start = self.stays["arrive"].to_numpy()[stay] + waited
        minutes = 60 * (site.hours * share)[interval]
        end, kw = start + minutes, 60 * kwh / minutes
        goes_on = (np.diff(stay) == 0) & (abs(np.diff(kw)) < 1e-9) & (start[1:] - end[:-1] < 1e-9)
        firsts, lasts = np.ones((2, len(stay)), bool)
        firsts[1:] = lasts[:-1] = ~goes_on
        return self._draws(stay[firsts], start[firsts], end[lasts], kw[firsts])

    def on_arrival(self) -> pd.DataFrame:
        site = self.program[0]
        stay = np.flatnonzero(site.kwh > 0)
        start, kw = self.stays["arrive"].to_numpy()[stay], site.max_kw[stay]
        return self._draws(stay, start, start + 60 * site.kwh[stay] / kw, kw)

    def _draws(self, stay: np.ndarray, start: Any, end: Any, kw: np.ndarray) -> pd.DataFrame:
        """Indexed by stay, with what each costs."""
        money, span = np.zeros(len(stay)), self.end - self.start
        for number, price in enumerate(self.prices):
            times = np.append(price.index, self.end)
            paid = np.append(0, np.cumsum(price.to_numpy() * np.diff(times) / 60))
            own = self.tariff[stay] == number
            for sign, minutes in ((1, end[own]), (-1, start[own])):
                turns, rest = np.divmod(minutes - self.start, span)
                so_far = turns * paid[-1] + np.interp(self.start + rest, times, paid)
                money[own] += sign * kw[own] * so_far
        columns = {"start_minute": start, "end_minute": end, "kw": kw, "money": money}
        return pd.DataFrame(columns, self.stays.index[stay])

    def load(self, draws: pd.DataFrame) -> pd.DataFrame:
        kw = self.level(draws["start_minute"], draws["end_minute"], draws["kw"])
        edges = self.edges(kw.index)
        middles = (edges[:-1] + edges[1:]) / 2
        table = pd.DataFrame({"site": self.name, "start_minute": edges[:-1]})
        table = table.assign(
            end_minute=edges[1:],
            kw=periods.at(kw, middles),
            other_kw=self.other_kw(middles),
            limit_kw=periods.at(self.limit, middles),
            price_per_kwh=np.mean([periods.at(price, middles) for price in self.prices], axis=0),
        )
        return table[np.diff(edges) > 2 * 10.0**-_GRAIN]  # not where two draws meet


def _result(demand: Demand, parts: list[_Part], draws: list[Any], plain: Power | None) -> Power:
    stays = demand.stays
    empty = pd.DataFrame(columns=["start_minute", "end_minute", "kw", "money"], dtype=float)
    draw = pd.concat(draws or [empty]).sort_index(kind="stable")
    taken = (draw["kw"] * (draw["end_minute"] - draw["start_minute"]) / 60).groupby(level=0).sum()
    unmet = stays["kwh"] - taken.reindex(stays.index, fill_value=0)
    by_cable = stays["kwh"] - stays["max_kw"] * (stays["leave"] - stays["arrive"]) / 60
    why = np.where(unmet > by_cable + 1e-5, "the site's limit", "too short a stay for its max_kw")
    short = stays.assign(unmet_kwh=unmet, reason=why)[unmet > 1e-5].reset_index(drop=True)
    loads = [part.load(own) for part, own in zip(parts, draws, strict=True)]
    rows = []
    for part, own, load in zip(parts, draws, loads, strict=True):
        peak = (load["kw"] + load["other_kw"]).max()
        kwh = taken.reindex(part.stays.index).sum()
        rows.append((part.name, peak, kwh, own["money"].sum(), peak * part.demand_charge))
    draw.insert(0, "vehicle", stays["vehicle"].loc[draw.index].to_numpy())
    return Power(
        stays=stays,
        draw=draw.drop(columns="money").reset_index(drop=True),
        short=short,
        load=pd.concat(loads, ignore_index=True) if loads else pd.DataFrame(columns=["site"]),
        _sites=pd.DataFrame(rows, columns=["site", "peak_kw", "kwh", "energy_cost", "demand_cost"]),
        _parts=parts,
        _plain=plain,
    )
