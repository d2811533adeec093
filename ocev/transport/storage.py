"""A solution as one file: a zip archive of solution.json and three .npy arrays, with no pickle."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support import machine, provenance
from ocev.support.files import PathLike, as_path, write_file
from ocev.transport.limits import Limits

FORMAT = 1
SCALARS = ("epsilon", "tolerance", "converged", "residual", "cost", "objective", "states")
_HEADER = "solution.json"
_ARRAYS = ("loads", "prices", "charges")


@dataclass(frozen=True)
class RawSolution:
    """A solution in the solver's own terms. What is None is worked out when it is asked for."""

    loads: np.ndarray  # (steps, limits), in vehicles
    prices: np.ndarray
    tables: dict[str, pd.DataFrame]  # history; if exact, also itineraries and moves
    lower_bound: float | None = None
    charges: np.ndarray | None = None  # (steps, levels)
    versions: dict[str, str] = field(default_factory=provenance.versions)

    def __post_init__(self) -> None:
        self.loads.flags.writeable = self.prices.flags.writeable = False


def write(path: PathLike, scenario: Scenario, scalars: dict[str, Any], raw: RawSolution) -> None:
    header = {
        "format": FORMAT,
        "versions": raw.versions,
        **scalars,
        "lower_bound": raw.lower_bound,
        "settings": {name: getattr(scenario, name) for name in schema.SETTINGS},
        "scenario": {name: _columns(getattr(scenario, name)) for name in schema.TABLES},
        "tables": {name: _columns(table) for name, table in raw.tables.items()},
    }
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(json.dumps(header, default=str).encode())
        for name in _ARRAYS:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, getattr(raw, name), allow_pickle=False)
    write_file(path, file.getvalue())


def read(path: PathLike) -> dict[str, Any]:
    """The arguments of `Solution`."""
    path = as_path(path)
    with _reading(path):
        archive = zipfile.ZipFile(path)
    with archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        machine.require_memory(unpacked, f"unpacking {path.name}", "It may be damaged.")
        with _reading(path):
            header = json.loads(archive.read(_HEADER))
            if header["format"] <= FORMAT:
                return _version_1(header, archive)
    raise ScenarioError(
        f"{path} has format version {header['format']}, from a newer ocev; this one reads up to "
        f"version {FORMAT}. Upgrade ocev."
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ScenarioError(f"{path.absolute()} cannot be read: {error.strerror}.") from None
    except Exception as error:  # damage surfaces from zipfile, zlib, json and NumPy alike
        raise ScenarioError(
            f"{path} is truncated or damaged, or is not a solution saved by ocev ({error})."
        ) from None


def _version_1(header: dict[str, Any], archive: zipfile.ZipFile) -> dict[str, Any]:
    arrays = {
        name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        for name in _ARRAYS
    }
    scenario = Scenario(**header["scenario"], **header["settings"])
    raw = RawSolution(
        **arrays,
        tables={name: pd.DataFrame(table) for name, table in header["tables"].items()},
        lower_bound=header["lower_bound"],
        versions=header["versions"],
    )
    steps_match = len(raw.loads) == scenario.horizon + 1  # before a false horizon is allocated
    if not (steps_match and raw.loads.shape == raw.prices.shape == Limits(scenario).capacity.shape):
        raise ValueError("its flows do not match its scenario")
    return {"scenario": scenario, "raw": raw} | {name: header[name] for name in SCALARS}


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): column.tolist() for name, column in table.items()}
