"""The ports of the AFDC's two exports: a row per station, or a row per charging unit.

Both give a station's ports as totals by level. The second repeats those on each of the station's
rows, and adds the connectors and the power of each unit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ocev_fleet.places.formats.outlets import Outlet, counts, kilowatts, share_out
from ocev_fleet.places.formats.records import Records

_TOTALS = {
    "level1": "evlevel1evsenum",
    "level2": "evlevel2evsenum",
    "dc_fast": "evdcfast(count|num)",
}
_MAX_KW = {"level1": 2.5, "level2": 22.0}
_KINDS = {"1": "level1", "2": "level2", "dc_fast": "dc_fast"}
Unit = tuple[int, float, float, bool]  # row, connectors, kW, whether it has a DC connector


def ports(records: Records, sites: list[list[int]], usual_kw: Mapping[str, float]) -> list[Outlet]:
    """`sites` lists the rows of each station."""
    totals = {
        level: np.nan_to_num(counts(records, records.find(c))) for level, c in _TOTALS.items()
    }
    units = _units(records)
    kinds, found = records.words(records.find("unitkind")).map(_KINDS).fillna(""), []
    for rows in sites:
        stated = {level: max(totals[level][rows]) for level in totals}
        by_level = defaultdict(list)
        for unit in (units[row] for row in rows if units[row][1]):
            by_level[kinds[unit[0]] or _level(unit, stated)].append(unit)
        for level, total in stated.items():
            own = by_level[level] or [(rows[0], total, np.nan, False)]
            weights = [unit[1] for unit in own]
            numbers = share_out(total, weights) if total else weights
            for (row, _, kw, _), number in zip(own, numbers, strict=True):
                if number:
                    found.append(Outlet(row, number, kw if kw > 0 else usual_kw[level], not kw > 0))
    return found


def _units(records: Records) -> list[Unit]:
    """A unit's several kinds of cable serve one vehicle, so the most of any kind counts."""
    size = len(records.table)
    number, kw, direct = np.zeros(size), np.full(size, np.nan), np.zeros(size, bool)
    powers = records.numbered("ev#poweroutput(kw)?", "[a-z0-9]+")
    for kind, column in records.numbered("ev#connectorcount", "[a-z0-9]+").items():
        own = np.nan_to_num(counts(records, column))
        number = np.maximum(number, own)
        kw = np.fmax(kw, np.where(own > 0, kilowatts(records, powers.get(kind)), np.nan))
        direct |= (own > 0) & (kind != "j1772")
    stated = counts(records, records.find("unitports"))
    number = np.where(stated > 0, stated, number)
    return list(zip(range(size), number, kw, direct, strict=True))


def _level(unit: Unit, stated: Mapping[str, float]) -> str:
    _, _, kw, direct = unit
    if kw <= _MAX_KW["level1"]:
        likely = ["level1", "level2"]
    elif kw <= _MAX_KW["level2"] or not direct:
        likely = ["level2", "level1", "dc_fast"]
    else:
        likely = ["dc_fast", "level2"]
    return next((level for level in likely if stated[level]), likely[0])
