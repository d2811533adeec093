"""The one way to write a folder of results, so that no file is lost and none is stale in silence.

Each kind of writer lists its files, with their SHA-256, in a hidden file of the folder:
.ocev-<kind>.json. A file may be replaced only if that list shows it to be the writer's own, and
unedited. docs/model.md, "Output folders", gives the rules as a user meets them.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from ocev.errors import ScenarioError, listed, warn
from ocev.model.table import heading
from ocev.model.table_files import SUFFIXES
from ocev.support.files import PathLike, as_path, replacing, together, write_text

# With one of these tables a folder is a day, a timetable or a feed, whose trips are its own.
_INPUT_TABLES = ("vehicle_types", "stop_times")
_WRITERS: ContextVar[dict[tuple[Path, str], Writer] | None] = ContextVar("writers", default=None)


@dataclass
class Writer:
    """What one kind of result may do in one folder. See `results` for the fields."""

    folder: Path
    kind: str
    outdates: Collection[str] = ()
    inputs: Collection[PathLike | None] = ()
    aside: bool = False
    new: dict[Path, Path] = field(default_factory=dict)  # each file, and its scratch copy

    def __post_init__(self) -> None:
        self.listing = self.folder / f".ocev-{self.kind}.json"
        try:
            self.digests, self.is_unlisted = dict(json.loads(self.listing.read_bytes())), False
        except (OSError, ValueError, TypeError):
            self.digests = {}
            # Results that an earlier release wrote, or that were copied here, come with no list.
            # Whether they were edited cannot be known, so they are kept under other names.
            marks = f"{self.kind}.toml", f"{self.kind}_draw.csv"
            self.is_unlisted = any((self.folder / mark).exists() for mark in marks)

    def in_the_way(self, names: Collection[str]) -> list[Path]:
        """Which of these files must be set aside. Raises if they cannot be written at all."""
        paths = [self.folder / name for name in names]
        spoilt = [self.folder] if "trips.csv" in names else []
        for given in (as_path(path) for path in self.inputs if path):
            if any(_is_same(given, path) for path in paths + spoilt):
                raise ScenarioError(f"{given} is an input, and would be lost. Write elsewhere.")
        if spoilt and self.folder.is_dir():
            self._refuse_to_spoil(names)
        others = [name for name in names if not self._may_replace(name)]
        if others and not (self.aside or self.is_unlisted):
            edited = [name for name in others if name in self.digests]
            why = "edited since ocev wrote it" if edited else f"no part of ocev's {self.kind} there"
            raise ScenarioError(
                f"{self.folder} holds {listed(edited or others)}, which is {why} and would be "
                "lost. Nothing was written. Move it, or write to another folder."
            )
        return [self.folder / name for name in others]

    def _may_replace(self, name: str) -> bool:
        path = self.folder / name
        if not path.is_file():
            return True
        found = checksum(path)
        return found == self.digests.get(name) or (
            path in self.new and found == checksum(self.new[path])
        )

    def _refuse_to_spoil(self, names: Collection[str]) -> None:
        """A folder of tables can be read only while it holds one of each, and no other's trips."""
        tables = {Path(name).stem for name in names if name.endswith(".csv")}
        for path in sorted(self.folder.iterdir()):
            is_ours = path.name in (*names, *self.outdates)
            is_table = path.suffix.lower() in SUFFIXES and not path.name.startswith(("~$", "."))
            if is_table and not is_ours and heading(path.stem) in (*tables, *_INPUT_TABLES):
                raise ScenarioError(
                    f"{self.folder} holds {path.name}, whose meaning would be lost beside the "
                    "tables that were to be written. Write to another folder."
                )

    def finish(self, written: Collection[Path]) -> Iterator[str]:
        """Stage the list of files and those that are set aside, and yield what is to be told."""
        names = {path.relative_to(self.folder).as_posix(): path for path in self.new}
        if moved := [_set_aside(path, written) for path in self.in_the_way(names)]:
            yield (
                f"{self.folder} held files that were edited, or that ocev cannot tell to be its "
                f"own. They are kept as {listed(moved)}."
            )
        found = {path for pattern in self.outdates for path in self.folder.glob(pattern)}
        stale = [
            path.relative_to(self.folder).as_posix()
            for path in sorted(found - set(written))
            if path.is_file()
            and not any(part.startswith(".") for part in path.relative_to(self.folder).parts)
            and not any(_is_within(path, given) for given in self.inputs if given)
        ]
        if stale:
            yield f"{self.folder} also holds files from an earlier run: {listed(stale)}."
        if names:
            digests = self.digests | {
                name: checksum(self.new[path]) for name, path in names.items()
            }
            write_text(self.listing, json.dumps(digests, indent=1, sort_keys=True) + "\n")


@contextmanager
def results(
    folder: PathLike,
    kind: str,
    *,
    outdates: Collection[str] = (),
    inputs: Collection[PathLike | None] = (),
    aside: bool = False,
) -> Iterator[Path]:
    """Yield the folder. What the block writes there takes its place at the end, all or nothing.

    Blocks may be nested, and then all are judged when the outermost ends.

    Parameters
    ----------
    outdates
        Patterns of the files that belong with these results. Those not written anew are told of.
    inputs
        The files and folders that the results were made from.
    aside
        Whether a file that may not be replaced gets another name. Otherwise nothing is written.
    """
    folder, outer = as_path(folder), _WRITERS.get()
    writers = {} if outer is None else outer
    aside |= any(writer.aside for writer in writers.values())
    inputs = [*inputs, *(path for writer in writers.values() for path in writer.inputs)]
    writer = writers.setdefault((folder, kind), Writer(folder, kind, outdates, inputs, aside))
    token, notes = _WRITERS.set(writers), []
    try:
        with together() as staged:
            before = len(staged)
            yield folder
            claimed = {path for other in writers.values() for path in other.new}
            writer.new |= {path: copy for copy, path in staged[before:] if path not in claimed}
            if outer is None:
                written = [path for _, path in staged]
                notes = [note for each in writers.values() for note in each.finish(written)]
    finally:
        _WRITERS.reset(token)
    for note in notes:
        warn(note)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_same(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _is_within(path: Path, given: PathLike) -> bool:
    return path.resolve().is_relative_to(as_path(given).resolve())


def numbered(path: Path, taken: Collection[Path] = ()) -> Path:
    """For trips.csv, trips.1.csv, or the same with the first number that is free."""
    names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists() and name not in taken)


def _set_aside(path: Path, taken: Collection[Path]) -> str:
    """Stage a copy under a `numbered` name."""
    free = numbered(path, taken)
    with replacing(free) as scratch:
        shutil.copyfile(path, scratch)
    return free.name
