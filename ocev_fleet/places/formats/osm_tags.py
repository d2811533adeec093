"""What OpenStreetMap's tags say of a way: who may drive it, how fast, and on how many lanes."""

from __future__ import annotations

import math
import re
from statistics import fmean
from typing import Any

from ocev_fleet.places.formats import units

Tags = dict[Any, Any]

# Our assumptions by kind of road: km/h, and vehicles per lane and hour. A ramp counts as its road.
USUAL = {
    "motorway": (100, 2000),
    "trunk": (80, 1800),
    "primary": (60, 1200),
    "secondary": (50, 1000),
    "tertiary": (40, 800),
    "unclassified": (40, 600),
    "road": (40, 600),
    "residential": (30, 600),
    "living_street": (15, 300),
    "service": (20, 300),
    "track": (15, 300),
    "pedestrian": (10, 300),
}
_NO_ROAD = {
    *("abandoned", "construction", "disused", "no", "planned", "proposed", "razed", "raceway"),
    *("corridor", "elevator", "escalator", "platform", "steps", "via_ferrata"),
    *("bus_guideway", "bus_stop", "escape", "rest_area", "services"),
}
_ONLY_IF_ALLOWED = {"bridleway", "busway", "cycleway", "footway", "path", "pedestrian", "track"}
_ALLOWED = {"yes", "designated", "permissive", "destination", "delivery", "customers"}
_BARRED = {
    *("no", "private", "permit", "agricultural", "forestry", "emergency", "military"),
    *("psv", "bus", "taxi"),
}
_ONE_WAY = {"true", "yes", "1", "-1", "reverse", "t", "f"}  # OSMnx has turned the reversed ones

_MPH = units.KILOMETRES["mi"]
# The limits that a tag such as DE:urban stands for, in km/h, by the countries that have them.
_IMPLICIT: dict[str, dict[float, str]] = {
    "urban": {30: "be-bru ph", 40: "ar", 60: "by ru za", 70: "uz", 30 * _MPH: "gb uk", 50: "*"},
    "rural": {
        70: "be-bru be-vlg se",
        80: "ca-bc ca-on ch dk fi fr nl no ph rs",
        90: "be-wal bg by cz ee es gr hr hu it lt lu lv pl pt ro ru si sk tr ua",
        100: "at de uz za",
        110: "ar",
        60 * _MPH: "gb uk",
    },
    "trunk": {90: "es sk", 100: "at ch fi nl pt ro rs", 110: "cz gr hu it si tr ua", 120: "be bg"},
    "motorway": {
        110: "by ru se uz",
        120: "be ch es fi pt za",
        130: "at cz dk fr gr hr hu it lu nl ro rs si sk tr ua",
        140: "bg pl",
        70 * _MPH: "gb uk",
    },
    "nsl_restricted": {30 * _MPH: "gb uk"},
    "nsl_single": {60 * _MPH: "gb uk"},
    "nsl_dual": {70 * _MPH: "gb uk"},
    "living_street": {7: "at de", 15: "nl", 20: "*"},
    "bicycle_road": {30: "*"},
    "cyclestreet": {30: "*"},
}
_WALKING_KMH = 7


def of_ways(value: Any) -> list[list[str]]:
    """A tag's values on each of the ways that an edge merges. GraphML has "['3', '2']"."""
    text = re.sub(r"[\[\]{}()'\"]", "", "" if value is None else str(value)).lower()
    ways = [[part.strip() for part in re.split(r"[;|]", way)] for way in text.split(",")]
    return [kept for way in ways if (kept := [part for part in way if part not in ("", "nan")])]


def values(value: Any) -> list[str]:
    return [part for way in of_ways(value) for part in way]


def numbers(value: Any) -> list[float]:
    found = (re.match(r"\d+\.?\d*(e[+-]?\d+)?", text) for text in values(value))
    return [float(match[0]) for match in found if match]


def kinds(tags: Tags) -> list[str]:
    return sorted({kind.removesuffix("_link") for kind in values(tags.get("highway"))})


def open_to_cars(tags: Tags) -> bool:
    """The most particular of the access tags decides, and every merged way must be open."""
    own = set(kinds(tags))
    if not own and (tags.get("railway") or tags.get("waterway")):
        return False
    if own & _NO_ROAD or "yes" in values(tags.get("area")):
        return False
    for_cars = [of_ways(tags.get(key)) for key in ("motorcar", "motor_vehicle", "vehicle")]
    particular = next(filter(None, for_cars), [])
    if particular and all(set(way) & _ALLOWED for way in particular):
        return True
    if own & _ONLY_IF_ALLOWED or {"emergency_access", "private"} & set(values(tags.get("service"))):
        return False
    return not any(set(way) <= _BARRED for way in particular or of_ways(tags.get("access")))


def one_way(tags: Tags) -> bool:
    """Roundabouts and motorways are one-way unless they say otherwise."""
    if stated := values(tags.get("oneway")):
        return bool(set(stated) & _ONE_WAY)
    return "roundabout" in values(tags.get("junction")) or "motorway" in values(tags.get("highway"))


def speed(tags: Tags, backward: bool) -> float:
    """The mean of the limits in km/h, from the first tag that gives any; else NaN."""
    side = "maxspeed:backward" if backward else "maxspeed:forward"
    for key in ("speed_kph", side, "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed"):
        if limits := [limit for text in values(tags.get(key)) if (limit := _limit(text))]:
            return fmean(sorted(limits))
    return math.nan


def lanes(tags: Tags, backward: bool) -> float:
    """In one direction, where an edge is narrowest. `lanes` counts those of both."""
    own, other = ("lanes:backward", "lanes:forward")[:: 1 if backward else -1]
    if stated := numbers(tags.get(own)):
        return max(min(stated), 1)
    both = min(numbers(tags.get("lanes")), default=1)
    if one_way(tags):
        return max(both, 1)
    both -= max(numbers(tags.get("lanes:both_ways")), default=0)
    return max(both - max(numbers(tags.get(other)), default=both / 2), 1)


def usual(tags: Tags) -> tuple[float, float]:
    """The mean speed of an edge's kinds of road, and the least of their capacities."""
    known = [USUAL[kind] for kind in kinds(tags) if kind in USUAL]
    if not known:
        return math.nan, math.nan
    return fmean(kmh for kmh, _ in known), min(capacity for _, capacity in known)


def _limit(text: str) -> float | None:
    if number := re.match(r"(\d+\.?\d*(?:e[+-]?\d+)?)(.*)", text):
        return float(number[1]) * (units.speed(number[2]) or 1)
    country, _, area = text.partition(":")
    if "walk" in (country, area):
        return _WALKING_KMH
    if zone := re.fullmatch(r"(?:zone:?)?(\d+)", area):
        return float(zone[1]) * (_MPH if country in ("gb", "uk", "us") else 1)
    limits = _IMPLICIT.get(area, {}).items()
    return next((kmh for kmh, where in limits if {country, "*"} & set(where.split())), None)
