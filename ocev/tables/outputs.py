"""The one way to write a folder of results, so that no file is lost and none is stale in silence.

Each kind of result lists its files, with their SHA-256, in a hidden file of the folder:
.ocev-<kind>.json. A file is replaced only if that list shows it to be the kind's own, and unedited.
docs/model.md, "Output folders", gives the rules as a user meets them.
"""

from __future__ import annotations

import hashlib
import itertools
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ocev.errors import ScenarioError, listed, warn
from ocev.support.files import PathLike, as_path, write_file
from ocev.tables.reading import OTHER_SPREADSHEETS, SUFFIXES, is_table
from ocev.tables.table import heading

_ANY_TABLE = (*SUFFIXES, *OTHER_SPREADSHEETS)


@dataclass(frozen=True)
class Output:
    """The `files` of one `kind` of result, by their names within the folder.

    Attributes
    ----------
    outdates
        Patterns of the files that belong with these. Those not written anew are told of.
    reserves
        Names of tables that would be read along with these, or misread beside them. The folder
        must hold no other file of such a name.
    withdraws
        Names of files that would mislead beside these. Unless it is written anew, such a file is
        kept under a number.
    keeps
        Names of the `files` whose earlier versions are kept under a number, even if they are ours.
    """

    folder: Path
    kind: str
    files: Mapping[str, bytes]
    outdates: Collection[str] = ()
    reserves: Collection[str] = ()
    withdraws: Collection[str] = ()
    keeps: Collection[str] = ()

    @property
    def listing(self) -> Path:
        return self.folder / f".ocev-{self.kind}.json"

    def checksums(self) -> dict[str, str]:
        try:
            return dict(json.loads(self.listing.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}


def write(*outputs: Output, inputs: Collection[PathLike] = (), rename: bool = False) -> None:
    """Write all of the files, or none. No file among the `inputs` is ever replaced.

    Another's file that is in the way, or an edited one, stops the writing. With `rename` it is
    kept under a number instead, as in trips.1.csv.
    """
    new = {out.folder / name: content for out in outputs for name, content in out.files.items()}
    kept: dict[Path, Path] = {}  # by its new name, each file that is in the way
    stale: set[Path] = set()
    withdrawn: list[Path] = []
    for out in outputs:
        given_up = [out.folder / name for name in out.withdraws if name in out.checksums()]
        given_up = [path for path in given_up if path.is_file() and path not in new]
        withdrawn += given_up
        for path in [*in_the_way(out, inputs, rename), *given_up]:
            kept[numbered(path, [*new, *kept])] = path
        own = out.checksums() | {name: checksum(content) for name, content in out.files.items()}
        new[out.listing] = json.dumps(own, indent=1, sort_keys=True).encode()
        stale |= {path for pattern in out.outdates for path in out.folder.glob(pattern)}
    _write_all({copy: path.read_bytes() for copy, path in kept.items()} | new, kept)
    for path in withdrawn:
        path.unlink()
    folder, given = outputs[0].folder, [as_path(path).resolve() for path in inputs]
    if kept:
        warn(
            f"{folder} held files that were edited, are of another run, or are not ocev's. "
            f"They are kept as {listed(path.name for path in kept)}."
        )
    if names := [
        path.relative_to(folder).as_posix()
        for path in sorted(stale - set(new))
        if path.is_file() and path.name[0] != "."
        if not any(map(path.resolve().is_relative_to, given))
    ]:
        warn(f"{folder} also holds files from an earlier run: {listed(names)}.")


def in_the_way(out: Output, inputs: Collection[PathLike] = (), rename: bool = False) -> list[Path]:
    """The files that must be kept under other names. Raises if `out` cannot be written at all."""
    found = {name: path for name in out.files if (path := out.folder / name).is_file()}
    at_risk = [*found.values(), *([out.folder] if out.reserves and out.folder.exists() else [])]
    for given in filter(Path.exists, map(as_path, inputs)):
        if any(map(given.samefile, at_risk)):
            raise ScenarioError(f"{given} is an input, and would be lost. Write elsewhere.")
    for path in sorted(out.folder.glob("*")) if out.reserves else ():
        is_reserved = heading(path.stem) in out.reserves and is_table(path, _ANY_TABLE)
        is_twin = is_reserved or path.name.lower() in out.files
        if is_twin and path.name not in (*out.files, *out.outdates):
            raise ScenarioError(
                f"{out.folder} holds {path.name}, whose meaning would be lost beside the tables "
                "that were to be written. Write to another folder."
            )
    own = out.checksums()
    others = [
        name
        for name, path in found.items()
        if name in out.keeps
        or checksum(path.read_bytes()) not in (own.get(name), checksum(out.files[name]))
    ]
    # Results that were copied here come with no list, so whether they were edited is not known.
    marks = f"{out.kind}.toml", f"{out.kind}_draw.csv"
    is_unlisted = not own and any((out.folder / mark).exists() for mark in marks)
    if others and not (rename or is_unlisted):
        edited = [name for name in others if name in own]
        why = "edited since ocev wrote it" if edited else f"no part of ocev's {out.kind} there"
        raise ScenarioError(
            f"{out.folder} holds {listed(edited or others)}, which is {why} and would be lost. "
            "Nothing was written. Move it, or write to another folder."
        )
    return [found[name] for name in others]


def _write_all(files: dict[Path, bytes], like: dict[Path, Path]) -> None:
    before: dict[Path, bytes | None] = {}
    try:
        for path, content in files.items():
            old = path.read_bytes() if path.is_file() else None
            write_file(path, content, like.get(path))
            before[path] = old
    except BaseException as error:
        for written, old in reversed(before.items()):
            written.unlink() if old is None else write_file(written, old)
        if not isinstance(error, OSError):
            raise
        problem = f"{error.strerror}. Is it open in another program? No file was changed"
        raise OSError(error.errno, problem, str(path)) from None


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def numbered(path: Path, taken: Collection[Path] = ()) -> Path:
    """For trips.csv, trips.1.csv, or the same with the first number that is free."""
    names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists() and name not in taken)
