"""`plan_power`: each site's stays as a linear program, and its solution as draws."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import warn
from ocev_fleet.common import periods
from ocev_fleet.common.supply import warn_of_gap
from ocev_fleet.common.times import DAY, clock
from ocev_fleet.power.power import Power
from ocev_fleet.power.program import Arcs, Site
from ocev_fleet.power.stays import STAYS, Demand, read_demand

_GRAIN, _TRACE_KW = 6, 1e-9  # decimals of a minute; and the least power that is listed
_MOMENT = 2e-5  # minutes: two draws that meet may overlap by so much
_TRACE_KWH = 1e-5


def plan_power(stays: Any, sites: Any = None, tariffs: Any = None) -> Power:
    """Share each site's power among the vehicles that stand there.

    The aim is the least unmet energy, then the least bill, then the lowest peak, then the earliest
    charging.

    Parameters
    ----------
    stays
        A DataFrame or a path, with vehicle, arrive, leave, kwh, max_kw, site and tariff. Or
        `Blocks`, whose buses must be full again when they leave tomorrow. Their stops during the
        day then count too, at every site.
    sites, tariffs
        As for a day; see docs/power.md. For `Blocks`, they replace the timetable's own.
    """
    demand = read_demand(stays, sites, tariffs)
    start = round(demand.stays["arrive"].min(), _GRAIN) if len(demand.stays) else 0.0
    end = start + demand.period if demand.period else max(demand.stays["leave"].max(), start + DAY)
    names = dict.fromkeys([*demand.stays["site"], *demand.stops["site"]])
    parts = [Part(demand, name, start, end) for name in names]
    for part in parts:
        part.warn_of_gaps()
    plain = _result(demand, parts, [part.on_arrival() for part in parts], None)
    return _result(demand, parts, [part.planned() for part in parts], plain)


class Part:
    """One site, from `start` to `end`. If the demand repeats, later times wrap around."""

    def __init__(self, demand: Demand, name: str, start: float, end: float) -> None:
        self.name, self.stays = name, demand.stays[demand.stays["site"] == name]
        self.start, self.end = start, end
        rows, self.stops = (t[t["site"] == name] for t in (demand.sites, demand.stops))
        self.demand_charge = float(max(rows.get("demand_charge", []), default=0))
        self.limit, self.base = periods.limits(rows, start, end), periods.bases(rows, start, end)
        self.stops_kw = self._level_of(self.stops)
        self.group, groups = pd.factorize(self.stays["plugs"])
        self.groups = [  # the power that the day's stops leave of each
            demand.shared_kw[own] - self._level_of(demand.stops[demand.stops["plugs"] == own])
            if own
            else pd.Series([np.inf], [start])
            for own in groups
        ]
        spans = pd.DataFrame(
            [
                *self.stays[["arrive", "leave", "tariff"]].values,
                *self.stops[["start", "end", "tariff"]].values,
            ],
            columns=["start", "end", "tariff"],
        )
        codes, names = pd.factorize(spans["tariff"])
        self.tariff, self.stops_tariff = np.split(codes, [len(self.stays)])
        tariffs = demand.tariffs
        self.prices = [periods.prices(tariffs[tariffs["tariff"] == n], start, end) for n in names]
        self._spans, self._rows, self._tariffs = spans, rows, tariffs

    def warn_of_gaps(self) -> None:
        """In the limit or the prices, while a vehicle is there."""
        warn_of_gap(self.name, self._rows, *self._wrapped(self._spans))
        for tariff, own in self._spans.groupby("tariff"):
            if len(rows := self._tariffs[self._tariffs["tariff"] == tariff]):
                warn_of_gap(tariff, rows, *self._wrapped(own))

    def _wrapped(self, spans: pd.DataFrame) -> tuple[list[float], list[float]]:
        """The starts and ends of these spans, within the period."""
        first = self.fold(spans["start"])
        last = first + (spans["end"] - spans["start"]).to_numpy(float)
        return [*first, self.start], [
            *np.minimum(last, self.end),
            last.max() - self.end + self.start,
        ]

    def _level_of(self, stops: pd.DataFrame) -> pd.Series:
        return self.level(stops["start"], stops["end"], stops["kw"])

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
        steps = self.limit, self.base, self.stops_kw, *self.prices, *self.groups
        times = np.concatenate([*(step.index for step in steps), *more])
        return np.append(np.unique(self.fold(times)), self.end)

    def other_kw(self, minutes: np.ndarray) -> np.ndarray:
        return periods.at(self.base, minutes) + periods.at(self.stops_kw, minutes)

    @cached_property
    def program(self) -> tuple[Site, np.ndarray]:
        columns = ["arrive", "leave", "most_kwh", "max_kw"]
        arrive, leave, kwh, max_kw = self.stays[columns].to_numpy(float).T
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
            self.group,
            np.reshape([periods.at(kw, middles) for kw in self.groups], (-1, size)).clip(0),
        )
        return site, edges

    @cached_property
    def unlimited(self) -> tuple[float, float]:
        """Were the site no limit: the least peak, and the kWh that the stays would get."""
        site = self.program[0]
        arcs = Arcs(site._replace(limit=np.full_like(site.limit, np.inf)))
        kwh = arcs.solve(peak_only=True) if len(self.stays) else arcs.most
        kw = arcs.by_interval(kwh) / site.hours + site.base
        return float(kw[60 * site.hours > _MOMENT].max()), float(kwh.sum())

    @property
    def least_limit_kw(self) -> float:
        return self.unlimited[0]

    def planned(self) -> pd.DataFrame:
        if self.stays.empty:
            return self.on_arrival()
        site, edges = self.program
        arcs = Arcs(site)
        kwh = arcs.solve()
        kw = arcs.by_interval(kwh) / site.hours
        # Where an interval has power to spare, its draws take only as much of it as they need.
        room = np.minimum(site.limit, (kw + site.base).max()) - site.base
        share = np.minimum(kw / np.maximum(room, _TRACE_KW), 1)
        np.maximum.at(share, arcs.interval, kwh / arcs.most)
        of_plugs = arcs.by_group(kwh) / np.maximum(site.hours * site.group_kw, _TRACE_KW)
        share = np.maximum(share, of_plugs.max(axis=0))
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
        columns = {"start_minute": start, "end_minute": end, "kw": kw}
        money = self.money(self.tariff[stay], start, end, kw)
        return pd.DataFrame(columns | {"money": money}, self.stays.index[stay])

    def money(self, tariff: np.ndarray, start: Any, end: Any, kw: Any) -> np.ndarray:
        money, span = np.zeros(len(tariff)), self.end - self.start
        for number, price in enumerate(self.prices):
            times = np.append(price.index, self.end)
            paid = np.append(0, np.cumsum(price.to_numpy() * np.diff(times) / 60))
            own = tariff == number
            for sign, minutes in ((1, end[own]), (-1, start[own])):
                turns, rest = np.divmod(minutes - self.start, span)
                so_far = turns * paid[-1] + np.interp(self.start + rest, times, paid)
                money[own] += sign * kw[own] * so_far
        return money

    def reasons(self, unmet: pd.Series) -> pd.Series:
        """By stay: why it would fall short by so much."""
        stays, unmet = self.stays, unmet[self.stays.index]
        by_cable = stays["kwh"] - stays["max_kw"] * (stays["leave"] - stays["arrive"]) / 60
        by_curve = stays["kwh"] - stays["most_kwh"]
        own = np.where(by_curve > by_cable.clip(0), "its curve", "too short a stay for its max_kw")
        is_shared = unmet > np.maximum(by_cable, by_curve) + _TRACE_KWH
        shared = np.full(len(stays), "the site's limit", object)
        on_plugs, given = (stays["plugs"] != "").to_numpy(), (stays["kwh"] - unmet).sum()
        if (is_shared & on_plugs).any() and self.unlimited[1] < given + 100 * _TRACE_KWH:
            shared[on_plugs] = "the power of the depot's plugs"
        return pd.Series(np.where(is_shared, shared, own), stays.index, object)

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
            stops_kw=periods.at(self.stops_kw, middles),
        )
        return table[np.diff(edges) > _MOMENT]


def _result(demand: Demand, parts: list[Part], draws: list[Any], plain: Power | None) -> Power:
    stays = demand.stays
    empty = pd.DataFrame(columns=["start_minute", "end_minute", "kw", "money"], dtype=float)
    draw = pd.concat(draws or [empty]).sort_index(kind="stable")
    taken = (draw["kw"] * (draw["end_minute"] - draw["start_minute"]) / 60).groupby(level=0).sum()
    unmet = stays["kwh"] - taken.reindex(stays.index, fill_value=0)
    why = pd.concat([pd.Series(dtype=object), *(part.reasons(unmet) for part in parts)])
    short = stays[STAYS].assign(unmet_kwh=unmet, reason=why)[
        unmet > _TRACE_KWH * (1 + stays["kwh"] / 1e3)
    ]
    loads = [part.load(own) for part, own in zip(parts, draws, strict=True)]
    rows, notes = [], list(demand.notes)
    for part, own, load in zip(parts, draws, loads, strict=True):
        start, end, kw = part.stops[["start", "end", "kw"]].to_numpy(float).T
        peak = (load["kw"] + load["other_kw"]).max()
        kwh = taken.reindex(part.stays.index).sum() + kw @ (end - start) / 60
        money = own["money"].sum() + part.money(part.stops_tariff, start, end, kw).sum()
        rows.append((part.name, peak, kwh, money, peak * part.demand_charge))
        over = load[
            (load["stops_kw"] > 0) & (load["other_kw"] > load["limit_kw"] * (1 + 1e-6) + 1e-3)
        ]
        if plain and len(over):
            time = clock(over["start_minute"].iloc[0] % DAY)
            warn(
                f"The site {part.name!r} is above its limit at {time}, by the day's stops alone. "
                "Plan the blocks with this limit in their timetable.",
                notes,
            )
    draw.insert(0, "vehicle", stays["vehicle"].loc[draw.index].to_numpy())
    return Power(
        stays=stays[STAYS],
        draw=draw.drop(columns="money").reset_index(drop=True),
        short=short.reset_index(drop=True),
        notes=tuple(notes),
        load=pd.concat(loads, ignore_index=True) if loads else pd.DataFrame(columns=["site"]),
        _sites=pd.DataFrame(rows, columns=["site", "peak_kw", "kwh", "energy_cost", "demand_cost"]),
        _parts=parts,
        _plain=plain,
    )
