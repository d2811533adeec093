"""What the network readers share: settling units, filling gaps, and saying what they did."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.model import positions
from ocev.tables.table import all_whole
from ocev_fleet.places import crs, geometry
from ocev_fleet.places.formats import units
from ocev_fleet.places.network import Network, no_demand

DEFAULT_SPEED = 40.0  # km/h, where no link of the network has a speed


@dataclass
class NetworkBuilder:
    """A network being read. Ids are text, and the links' `length` is in the file's unit."""

    name: str
    nodes: pd.DataFrame
    links: pd.DataFrame
    demand: pd.DataFrame = field(default_factory=no_demand)
    crs: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        xy = self._xy()
        at_zero = (xy == 0).all(axis=1)
        others = xy[~at_zero & np.isfinite(xy).all(axis=1)]
        if at_zero.any() and len(others) > 1:
            spread = np.ptp(others, axis=0).max()
            if 0 < 20 * spread < np.abs(others).max(axis=1).min():
                self.nodes.loc[at_zero, ["x", "y"]] = np.nan
                self.notes.append(f"Took (0, 0) for no position, at {at_zero.sum():,} nodes.")
        self.geographic = positions.is_geographic(self._xy(), crs.in_degrees(self.crs, self._xy()))

    def _xy(self) -> np.ndarray:
        return self.nodes[["x", "y"]].to_numpy(float)

    def link_ends(self) -> tuple[np.ndarray, np.ndarray]:
        tail, head = positions.ends(self.nodes, self.links)
        return self._xy()[tail], self._xy()[head]

    def drop(self, unwanted: np.ndarray | pd.Series, what: str, aloud: bool = False) -> None:
        if count := int(unwanted.sum()):
            say = self.warn if aloud else self.notes.append
            say(f"Left out {count:,} of {len(self.links):,} links: {what}.")
            self.links = self.links[~np.asarray(unwanted)].reset_index(drop=True)

    def measure(self, given: str | None, stated: str | None, also_ask: str = "") -> str:
        """Settle the unit of length and add `length_km`. Only the user may overrule coordinates."""
        lengths = self.links["length"].to_numpy(float)
        fits = units.plausible(lengths, *self.link_ends(), self.geographic)
        hint = f" The coordinates suggest {' or '.join(fits)}." if fits else ""
        choices = f"Pass length_unit ({', '.join(units.KILOMETRES)}){also_ask}."
        unit = given or stated or ("km" if np.isnan(lengths).all() else None)
        if unit is None:
            raise ScenarioError(f"{self.name} states no unit of length.{hint} {choices}")
        if fits is not None and unit not in fits:
            if given is None:
                raise ScenarioError(
                    f"{self.name} states lengths in {stated}, but the coordinates of its nodes "
                    f"contradict that.{hint} {choices}"
                )
            self.warn(f"Lengths in {unit} do not match the distances between the nodes.{hint}")
        elif fits and fits[unit] > 1.25:
            self.warn(
                f"In {unit}, the usual link is {fits[unit]:.2f} times the distance between "
                "its ends. The lengths may be those of a map projection, and so too long."
            )
        self.links["length_km"] = lengths * units.KILOMETRES[unit]
        return unit

    def warn(self, note: str) -> None:
        self.notes.append(note)
        warn(f"{self.name}: {note}")

    def fill_lengths(self) -> None:
        """Where a length is missing, take the straight line, if the coordinates have a scale."""
        lengths = self.links["length_km"]
        starts, ends = self.link_ends()
        if self.geographic:
            starts, ends = geometry.on_sphere(starts), geometry.on_sphere(ends)
        straight = pd.Series(np.linalg.norm(starts - ends, axis=1), lengths.index)
        known = lengths.notna() & (straight > 0)
        if not self.geographic:
            straight *= (lengths / straight)[known].median() if known.any() else np.nan
        if filled := int((lengths.isna() & straight.notna()).sum()):
            self.links["length_km"] = lengths.fillna(straight)
            self.notes.append(f"Assumed a straight line for {filled:,} links with no length.")

    def time_from_speeds(self, usual: pd.Series | None = None) -> None:
        """Add `minutes` from `speed` in km/h. A gap takes `usual`, else its kind's median."""
        links = self.links
        speed = links["speed"].where(links["speed"] > 0)
        if missing := int(speed.isna().sum()):
            speed = speed.fillna(
                speed.groupby(links["kind"]).transform("median") if usual is None else usual
            )
            speed = speed.fillna(speed.median() if speed.notna().any() else DEFAULT_SPEED)
            low, high = speed[~(links["speed"] > 0)].agg(["min", "max"])
            span = f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"
            self.notes.append(
                f"Assumed a speed of {span} km/h, by kind of road, for {missing:,} links with none."
            )
        links["minutes"] = 60 * links["length_km"] / speed

    def finish(self) -> Network:
        measures = self.links[["length_km", "minutes"]].to_numpy(float)
        usable = (np.isfinite(measures) & (measures >= 0)).all(axis=1)
        self.drop(~usable, "their length or time is missing, negative or infinite", aloud=True)
        if self.links.empty:
            raise ScenarioError(
                " ".join([f"{self.name} has no link that a car can use.", *self.notes])
            )
        links = self.links
        if missing := int(links["capacity_per_hour"].isna().sum()):
            self.notes.append(f"Assumed no limit for {missing:,} links with no capacity.")
            links["capacity_per_hour"] = links["capacity_per_hour"].fillna(np.inf)
        if closed := int((links["capacity_per_hour"] == 0).sum()):
            self.notes.append(f"{closed:,} links have a capacity of 0, and so are closed.")
        timed = links[(links["minutes"] > 0) & (links["length_km"] > 0)]
        speed = (60 * timed["length_km"] / timed["minutes"]).median() if len(timed) else np.nan
        if speed < 5 or speed > 150:
            self.warn(f"The usual link's speed comes to {speed:,.3g} km/h. Check the units.")

        demand = self.demand[self.demand["vehicles"] > 0]
        demand = demand.groupby(["origin", "destination"], sort=False, as_index=False).sum()
        if inside := int((demand["origin"] == demand["destination"]).sum()):
            self.notes.append(f"{inside:,} pairs of the demand begin and end at one node.")
        columns = ["from", "to", "length_km", "minutes", "capacity_per_hour", "b", "power"]
        nodes, links = self.nodes, links[[column for column in columns if column in links]]
        if all_whole(nodes["node"]):
            nodes = nodes.astype({"node": np.int64})
            links = links.astype({"from": np.int64, "to": np.int64})
            demand = demand.astype({"origin": np.int64, "destination": np.int64})
        nodes = nodes[["node", "x", "y", "through"]].reset_index(drop=True)
        return Network(nodes, links, demand, self.geographic, tuple(self.notes), self.crs)
