"""A solution as one file: a zip archive of solution.json and three .npy arrays, with no pickle."""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError
from ocev.model import schema
from ocev.model.scenario import SETTINGS, Scenario
from ocev.support.files import PathLike, read_bytes, replacing
from ocev.transport.solution import Solution

FORMAT = 1
_HEADER = "solution.json"
_SCALARS = ("epsilon", "tolerance", "converged", "residual", "cost", "objective", "states")


def save_solution(solution: Solution, path: PathLike) -> None:
    scenario = solution.scenario
    header = {
        "format": FORMAT,
        "versions": solution.versions,
        **{name: getattr(solution, name) for name in (*_SCALARS, "lower_bound")},
        "settings": {name: getattr(scenario, name) for name in SETTINGS},
        "scenario": {name: _columns(getattr(scenario, name)) for name in schema.TABLES},
        "tables": {name: _columns(table) for name, table in solution._tables.items()},
    }
    arrays = {"loads": solution._loads, "prices": solution._prices, "charges": solution._charges}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(json.dumps(header, default=str).encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load_solution(path: PathLike) -> Solution:
    """Open a file that `Solution.save` wrote, with this or any earlier release."""
    data = read_bytes(Path(path))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] <= FORMAT:
                return _version_1(header, archive)
    except Exception as error:  # damage surfaces from zipfile, zlib, json and NumPy alike
        raise ScenarioError(
            f"{path} is truncated or damaged, or is not a solution saved by ocev ({error})."
        ) from None
    raise ScenarioError(
        f"{path} has format version {header['format']}, from a newer ocev; this one reads up to "
        f"version {FORMAT}. Upgrade ocev."
    )


def _version_1(header: dict[str, Any], archive: zipfile.ZipFile) -> Solution:
    loads, prices, charges = (
        np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        for name in ("loads", "prices", "charges")
    )
    solution = Solution(
        Scenario(**header["scenario"], **header["settings"]),
        **{name: header[name] for name in _SCALARS},
        _loads=loads,
        _prices=prices,
        _tables={name: pd.DataFrame(table) for name, table in header["tables"].items()},
        _versions=header["versions"],
    )
    if not loads.shape == prices.shape == solution._limits.capacity.shape:
        raise ValueError("its flows do not match its scenario")
    vars(solution).update(lower_bound=header["lower_bound"], _charges=charges)
    return solution


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): column.tolist() for name, column in table.items()}
