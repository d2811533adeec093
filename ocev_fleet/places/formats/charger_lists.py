"""The one reader of charger lists: from any declared format to plugs by row and power."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed, warn
from ocev.model import schema
from ocev.tables.table import heading
from ocev_fleet.common.columns import skip, unread_columns
from ocev_fleet.common.scales import MAX_KW
from ocev_fleet.places import crs
from ocev_fleet.places.formats import afdc, units
from ocev_fleet.places.formats import charger_formats as formats
from ocev_fleet.places.formats.outlets import Outlet, counts, kilowatts, share_out, unit_in_kw
from ocev_fleet.places.formats.records import Records, squashed

_HEADER_WORDS = [
    ("longitude", "lon", "lng", "long", "x", "x_coord", "längengrad", "coordonneesxy", "node"),
    ("latitude", "lat", "y", "y_coord", "breitengrad", "nbre_pdc", "plugs"),
]
_PROJECTED = ("x", "xcoord", "easting")
_SOCKET = r"(?:(?!output|current|voltage)[a-z0-9])+"
_NO_ID = ["", "non concerné", "non concerne", "n/a"]
_NUMBER = r"-?\d+(?:\.\d+)?"


class ChargerList:
    """A list being read. `plugs` has a row for each power at each row of the source that is kept.

    Its columns are row, name, plugs and kw, and x and y in `system` or else node.
    """

    def __init__(
        self, source: Any, usual_kw: Mapping[str, float], private: bool, encoding: str | None
    ) -> None:
        self.records = records = Records("chargers", source, _HEADER_WORDS, encoding)
        self.table, self.usual_kw = records.table, usual_kw
        self.notes: list[str] = []
        self.format = self._detect()
        self.is_plain = self.format is formats.PLAIN
        self.keep = np.ones(len(self.table), bool)
        if self.format not in (formats.PLAIN, formats.AFDC):
            element = records.words(records.find("type|element(type)?|osmtype"))
            self._drop_repeats(records.find(self.format.plug_id or self.format.row_id), element)
        self._distinct = self.keep.copy()
        if self.format is formats.OPENSTREETMAP:  # a station's gates and posts may be listed too
            kind = records.words(records.find("(tags)?amenity")).to_numpy()
            self._leave_out((kind == "") & ("charging_station" in kind), "are no charging stations")
        for rule in self.format.rules:
            if "#" not in rule.column and not (private and rule.why == formats.PRIVATE):
                hits = [records.matches(c, rule.value) for c in records.find_all(rule.column)]
                kept = records.matches(records.find(rule.unless[0]), rule.unless[1] or "$.")
                self._leave_out(np.any(hits, axis=0) & ~kept, rule.why)
        self.system: str | None = None
        self.places = self._places()
        if self.format is formats.AFDC:
            outlets = afdc.ports(records, self._sites(), usual_kw)
        else:
            outlets = self._plain() if self.is_plain else self._published()
        self.plugs = self._tabulate(outlets)

    def _detect(self) -> formats.Format:
        """A list with its own power is plain, unless a format has a mark and a power of its own."""
        find, power = self.records.find, self.records.find(formats.PLAIN.kw)
        for form in () if find("plugs") and power else formats.PUBLISHED:
            powers = (form.kw, form.shared_kw, form.outlet_kw.replace("#", ".+"))
            if find(form.mark) and (not power or any(map(find, powers))):
                return form
        return formats.PLAIN

    def _leave_out(self, unwanted: Any, why: str) -> None:
        if count := int((self.keep & unwanted).sum()):
            self.notes.append(f"Left out {count:,} rows that {why}.")
            self.keep &= ~unwanted

    def _needed(self, pattern: str) -> str:
        if column := self.records.find(pattern):
            return column
        usual, *others = (name for name in pattern.split("|")[:4] if name.isalpha())
        raise ScenarioError(
            f"{self.table.name} has no column {usual!r} (or {', '.join(others) or 'the like'}) "
            f"among {listed(self.table.columns, 12)}. Add it."
        )

    def _places(self) -> pd.DataFrame:
        """Coordinates from the geometry, the two columns or the one, whichever a row has."""
        records, table, form = self.records, self.table, self.format
        if self.is_plain and "node" in table and not records.find(form.x + "|geometryx"):
            return pd.DataFrame({"node": schema.read_column(table, "node", schema.Column("node"))})
        xy = np.full((len(table), 2), np.nan)
        self.system, pair = crs.DEGREES, records.find(form.pair)
        if has_geometry := "geometry_x" in table:
            xy = np.column_stack([table.numbers("geometry_x"), table.numbers("geometry_y")])
            skip(table, *records.find_all(f"{form.x}|{form.y}"))
            if records.system and not crs.in_degrees(records.system, xy):
                self.system = records.system
        elif records.find(form.x) or (len(table) and not pair):
            columns = self._needed(form.x), self._needed(form.y)
            xy = np.column_stack([self._coordinates(column) for column in columns])
            self.system = None if squashed(columns[0]) in _PROJECTED else crs.DEGREES
        for row, text in enumerate(records.words(pair) if pair and not has_geometry else ()):
            if np.isnan(xy[row]).any() and len(found := re.findall(_NUMBER, text)) == 2:
                xy[row] = found
        nowhere = ~np.isfinite(xy).all(axis=1)
        if self.is_plain and not has_geometry and (self.keep & nowhere).any():
            axis = int(np.isfinite(xy[self.keep & nowhere][0, 0]))
            table.refuse(self.keep & nowhere, columns[axis], "is no coordinate. Fill one in.")
        if self.is_plain and (self.keep & nowhere).any():
            table.fail(int(np.argmax(self.keep & nowhere)), "geometry", "it has no coordinates.")
        self._leave_out(nowhere, "have no coordinates")
        return pd.DataFrame(xy, columns=["x", "y"])

    def _coordinates(self, column: str) -> np.ndarray:
        """One bad cell does not stop a national list, and no degree has a thousands' mark."""
        if self.is_plain and squashed(column) in (*_PROJECTED, "y", "ycoord", "northing"):
            return self.table.numbers(column)
        words = self.records.words(column).str.replace(",", ".").str.replace("−", "-")
        values = pd.to_numeric(words.str.strip("°. "), errors="coerce").to_numpy(float)
        if self.is_plain:
            unreadable = self.keep & np.isnan(values) & (words != "").to_numpy()
            self.table.refuse(unreadable, column, "is not a number.")
        return values

    def _sites(self) -> list[list[int]]:
        """The rows that are kept, by site."""
        ids = self.records.words(self.records.find(self.format.site_id))
        sites = defaultdict(list)
        for row in np.flatnonzero(self.keep).tolist():
            sites[ids[row] or row].append(row)
        return list(sites.values())

    def _drop_repeats(self, column: str | None, *alike: Any) -> None:
        """Of rows with one id and the same values `alike`, keep the newest, or else the last."""
        ids = self.records.words(column)
        named = self.keep & ~ids.isin(_NO_ID).to_numpy()
        keys = pd.DataFrame(dict(enumerate([ids, *alike])))[named]
        repeated = np.zeros(len(ids), bool)
        dates = self.records.words(self.records.find(self.format.updated))[named].str[:19]
        dates = pd.to_datetime(dates.str.upper(), errors="coerce", format="ISO8601", utc=True)
        keys = keys.loc[dates.sort_values(kind="stable", na_position="first").index]
        repeated[keys.index] = keys.duplicated(keep="last")
        self._leave_out(repeated, f"are listed again under the same {column}")

    def _plain(self) -> list[Outlet]:
        records, table, form = self.records, self.table, self.format
        if not len(table):
            return []
        power, count = self._needed(form.kw), records.find(form.plugs)
        numbers, factors = units.read_with_units(table, power, unit_in_kw)
        in_watts = re.search("(?<!k)w$|watt", squashed(power))
        kw = numbers * np.where(np.isnan(factors), 0.001 if in_watts else 1, factors)
        names_unit = in_watts or "kw" in squashed(power)
        is_unclear = self.keep & np.isnan(factors) & (kw > MAX_KW) & (not names_unit)
        table.refuse(is_unclear, power, "could be kW or watts. Name the column 'kw' or 'watts'.")
        table.refuse(self.keep & np.isnan(kw), power, "is missing a number. Fill it in.")
        table.refuse(self.keep & ((kw == 0) | np.isinf(kw)), power, "must be finite and above 0.")
        plugs = np.ones(len(table))
        if count:
            plugs = schema.read_column(table, count, schema.Column("whole")).astype(float)
        if plug_id := records.find(form.plug_id):
            self._drop_repeats(plug_id, *self.places.to_numpy().T)
            plugs = self._one_each(plugs)
        elif count:
            row_id = records.find(form.row_id)
            self._drop_repeats(row_id, *self.places.to_numpy().T, plugs, kw)
            self._warn_of_repeats(row_id, kw)
        elif records.system or not any(map(self._could_count, unread_columns(table))):
            self.notes.append("The list has no column 'plugs', so each row counts as one plug.")
        else:
            self._needed(form.plugs)
        return [Outlet(row, plugs[row], kw[row]) for row in np.flatnonzero(self.keep).tolist()]

    def _could_count(self, column: str) -> bool:
        return bool(self.records.matches(heading(column), r"\d+( .*)?").any())

    def _warn_of_repeats(self, row_id: str | None, kw: np.ndarray) -> None:
        """Rows that may be the same charger, but differ, or have no id to prove it."""
        ids = self.records.words(row_id)
        named = pd.DataFrame({"id": ids, "kw": kw})[self.keep & (ids != "").to_numpy()]
        if len(twice := named[named.duplicated()]):
            first = self.table.labels(row_id or "")[twice.index[0]]
            warn(
                f"{self.table.name}: {len(twice):,} ids, such as {first!r}, are repeated with "
                "other values. Each row was counted.",
                self.notes,
            )
        elif not row_id and (same := self.table.frame[self.keep].astype(str).duplicated()).any():
            warn(
                f"{self.table.name}: {same.sum():,} rows repeat another. Each was counted.",
                self.notes,
            )

    def _one_each(self, stated: np.ndarray) -> np.ndarray:
        """In a list with a row per plug, the site's total counts only where it has a single row."""
        rows = self.keep if self.is_plain else self._distinct
        sites = self.records.words(self.records.find(self.format.site_id or self.format.row_id))[
            rows
        ]
        shares_site = sites.duplicated(keep=False) & ~sites.isin(_NO_ID)
        alone = np.zeros(len(stated), bool)
        alone[rows] = ~(self.places[rows].duplicated(keep=False) | shares_site)
        alone &= self.keep
        if whole_sites := int((alone & (stated > 1)).sum()):
            self.notes.append(f"{whole_sites:,} sites have a single row for several plugs.")
        return np.where(alone & (stated > 1), stated, 1)

    def _published(self) -> list[Outlet]:
        records, form = self.records, self.format
        totals = counts(records, records.find(form.plugs))
        if form.plug_id:
            totals = self._one_each(totals)
        kw = kilowatts(records, records.find(form.kw))
        shared = kilowatts(records, records.find(form.shared_kw))
        by_row, broken = self._outlets()
        found, unknown = [], 0
        for row in np.flatnonzero(self.keep).tolist():
            own = by_row.get(row) or ([] if row in broken else [(np.nan, np.nan, "")])
            total = totals[row] if totals[row] > 0 and row not in broken else np.nan
            if row not in by_row and row not in broken and np.isnan(total):
                unknown += 1
            for number, power, kind in _reconciled(own, total, bool(form.outlet_count)):
                power = next(
                    (p for p in (power, kw[row], shared[row] / np.fmax(total, 1)) if p > 0), np.nan
                )
                level = "dc_fast" if re.fullmatch(formats.DIRECT_CURRENT, kind) else "level2"
                if power > 0:
                    found.append(Outlet(row, number, np.fmin(power, shared[row])))
                else:
                    found.append(Outlet(row, number, self.usual_kw[level], True))
        if unknown:
            self.notes.append(f"Assumed one plug for {unknown:,} rows that do not say how many.")
        return found

    def _outlets(self) -> tuple[dict[int, list[tuple[float, float, str]]], set[int]]:
        """Each row's working outlets as (count, kW, kind), and the rows with one that is closed."""
        records, form = self.records, self.format
        mark = _SOCKET if form is formats.OPENSTREETMAP else r"\d+"
        patterns = form.outlet_count, form.outlet_kw, form.outlet_kind
        numbers, powers, kinds = (records.numbered(pattern, mark) for pattern in patterns)
        rules = [(records.numbered(r.column, mark), r.value) for r in form.rules if "#" in r.column]
        by_row, broken, closed = defaultdict(list), set(), 0
        for key in sorted({*numbers, *powers, *kinds}):
            count, kw = counts(records, numbers.get(key)), kilowatts(records, powers.get(key))
            kind = records.words(kinds.get(key))
            there = (kw > 0) | (kind != "") | (records.words(numbers.get(key)) != "")
            there = there.to_numpy() & self.keep & ((count != 0) | (mark != _SOCKET))
            shut = np.zeros(len(there), bool)
            for columns, value in rules:
                shut |= there & records.matches(columns.get(key), value)
            broken |= set(np.flatnonzero(shut).tolist())
            closed += int(shut.sum())
            for row in np.flatnonzero(there & ~shut).tolist():
                by_row[row].append(
                    (count[row] or np.nan, kw[row], key if mark == _SOCKET else kind[row])
                )
        if closed:
            self.notes.append(f"Left out {closed:,} connectors that {formats.CLOSED}.")
        return by_row, broken

    def _tabulate(self, outlets: list[Outlet]) -> pd.DataFrame:
        found = pd.DataFrame(outlets, columns=Outlet._fields).astype(
            {"row": int, "plugs": int, "kw": float, "assumed": bool}
        )
        if not self.is_plain:
            self._leave_out(~np.isin(np.arange(len(self.keep)), found["row"]), "list no plug")
        if found.empty and len(self.keep):
            warn(f"{self.table.name} has no charger to use. {' '.join(self.notes)}")
        if assumed := found.loc[found["assumed"], "plugs"].sum():
            usual = ", ".join(f"{kw:g} for {level}" for level, kw in self.usual_kw.items())
            self.notes.append(f"The list has no kW for {assumed:,} plugs. Assumed {usual}.")
        found = found.groupby(["row", "kw"], as_index=False)["plugs"].sum()
        names = self.table.labels(self.records.find(self.format.title) or "name")
        return found.assign(name=names[found["row"]]).join(self.places, on="row")


def _reconciled(
    outlets: list[tuple[float, float, str]], total: float, counted: bool
) -> list[tuple[float, float, str]]:
    """Outlets whose counts agree with the vehicles that can charge at once, if that is stated.

    Where there are more cables than that, the strongest stay, and CHAdeMO's go first.
    """
    numbers = [1.0 if np.isnan(number) else number for number, _, _ in outlets]
    unsaid = [n for n, outlet in enumerate(outlets) if np.isnan(outlet[0]) or not counted]
    if total > sum(numbers) and unsaid:
        more = share_out(total - sum(numbers), [1] * len(unsaid))
        for n, extra in zip(unsaid, more, strict=True):
            numbers[n] += extra
    elif total < sum(numbers):
        second = [bool(re.fullmatch(formats.SECOND_CABLE, kind)) for _, _, kind in outlets]
        for n in sorted(
            range(len(outlets)), key=lambda n: (second[n], -np.nan_to_num(outlets[n][1]))
        ):
            numbers[n] = min(numbers[n], total)
            total -= numbers[n]
    return [(n, kw, kind) for n, (_, kw, kind) in zip(numbers, outlets, strict=True) if n]
