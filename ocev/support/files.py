"""Bytes in and out: reading, atomic writes, CSV for spreadsheets, and the shipped files."""

from __future__ import annotations

import json
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd

from ocev.errors import ScenarioError
from ocev.support import code_pages, sizes

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_STAGED: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("staged", default=None)


def shipped(folder: str) -> Path:
    """Where `data` or `notebooks` is: inside an installed package, or beside a checkout's."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "_shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def as_path(path: PathLike) -> Path:
    """A user's path, in which ~ is the home folder. A workbook's lock file, ~$name, is no user."""
    if not isinstance(path, str | os.PathLike):
        raise ScenarioError(f"Expected a path, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on an unknown user)


def read_bytes(path: Path) -> bytes:
    try:
        sizes.require_readable(path.stat().st_size, path.name)
        return path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}.") from None


def require_filled(path: Path, text: str) -> str:
    if not text.strip():
        raise ScenarioError(f"{path.name} is empty. Fill it in, or remove it.")
    return text


def require_short_lines(path: Path, text: str) -> str:
    if len(text) > sizes.MAX_LINE:
        longest = max(map(len, text.split("\n")))
        sizes.require_at_most(longest, sizes.MAX_LINE, f"A line of {path.name}", "characters")
    return text


def read_nested(path: Path, encoding: str | None = None) -> Any:
    """A TOML file, by its suffix, or else a JSON file."""
    kind, parse = (
        ("TOML", tomllib.loads) if path.suffix.lower() == ".toml" else ("JSON", json.loads)
    )
    text = read_text(path, encoding)
    try:
        return parse(text.replace("\xa0", " ") if kind == "TOML" else text)
    except RecursionError:
        raise ScenarioError(f"{path.name} is nested too deeply to be read.") from None
    except ValueError as error:
        raise ScenarioError(f"{path.name} is not valid {kind}: {error}.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """As `decode`, with every kind of line ending as a newline."""
    return decode(path, encoding).replace("\r", "\n")


def decode(path: Path, encoding: str | None, data: bytes | None = None) -> str:
    """A file as text. `data` is its content, if that has been read already."""
    text = code_pages.decoded(path.name, read_bytes(path) if data is None else data, encoding)
    return re.sub(r"(?<!\r)\r++\n", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


@contextmanager
def together() -> Iterator[list[tuple[Path, Path]]]:
    """The files that the block writes all take their places at its end, or else none does.

    Yields the list of those staged so far: each one's scratch copy, and its place.
    """
    if (outer := _STAGED.get()) is not None:
        yield outer
        return
    staged: list[tuple[Path, Path]] = []
    token = _STAGED.set(staged)
    try:
        yield staged
        _commit(staged)
    finally:
        _STAGED.reset(token)
        for scratch, _ in staged:
            scratch.unlink(missing_ok=True)


def _commit(staged: list[tuple[Path, Path]]) -> None:
    olds, done = [_beside(path) for _, path in staged], 0
    try:
        for (scratch, path), old in zip(staged, olds, strict=True):
            if path.is_file() and len(staged) > 1:
                shutil.copy2(path, old)
            scratch.replace(path)
            done += 1
    except BaseException as error:
        for (_, written), old in reversed(list(zip(staged[:done], olds, strict=False))):
            old.replace(written) if old.exists() else written.unlink()
        if not isinstance(error, OSError):
            raise
        problem = f"{error.strerror}. Is it open in another program? No file was changed"
        raise OSError(error.errno, problem, str(path)) from None
    finally:
        for old in olds:
            old.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(4)}.{path.name}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    path = as_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with together() as staged:
        scratch = _beside(path)
        staged.append((scratch, path))
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table in which no text turns into a formula when a spreadsheet opens it."""
    frame = frame.rename(columns=_guard)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = pd.Series(map(_guard, frame[column]), frame.index, dtype=object)
    text = frame.to_csv(index=False, lineterminator="\n")
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark


def _guard(cell: object) -> object:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    """Take off the apostrophe with which `write_csv` keeps text from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
