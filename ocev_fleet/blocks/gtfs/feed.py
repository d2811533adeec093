"""The files of a GTFS feed, in a zip or a folder, as tables."""

from __future__ import annotations

import csv
import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from ocev.errors import ScenarioError, listed
from ocev.support import sizes
from ocev.support.files import PathLike, as_path, decode, read_bytes
from ocev.tables.reading import HEADER_WITHIN, text_sheet
from ocev.tables.table import Table, heading, label

_MARK = "stop_times.txt"  # no other input has a file of this name
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)


def is_feed(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() == ".zip"
    return any(file.name.lower() == _MARK for file in path.iterdir())


class Feed:
    """Nothing is unpacked to disk, and no file is read past the limit on sizes."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self.path, self._encoding = as_path(path), encoding
        if not self.path.exists():
            raise ScenarioError(f"{self.path.absolute()} does not exist.")
        if self.path.is_dir():
            files = [*self.path.glob("*"), *self.path.glob("*/*")]
            names = [file.relative_to(self.path).as_posix() for file in files]
        else:
            with self._zip() as archive:
                names = archive.namelist()
        paths = {name: PurePosixPath(name.replace("\\", "/")) for name in names}
        homes = sorted({p.parent for p in paths.values() if p.name.lower() == _MARK})
        if not homes:
            zips = [name for name in names if name.lower().endswith(".zip")]
            hint = f" Take one of the zips in it: {listed(zips)}." if zips else ""
            raise ScenarioError(f"{self.path} is no GTFS feed: it has no {_MARK}.{hint}")
        if len(homes) > 1 and homes[0].parts:
            raise ScenarioError(f"{self.path} holds several feeds: {listed(homes)}. Take one.")
        self._names = {p.name.lower(): name for name, p in paths.items() if p.parent == homes[0]}

    def _zip(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(self.path)
        except _DAMAGED:
            raise ScenarioError(f"{self.path} is no zip file, or is damaged.") from None

    def _text(self, file: str) -> str:
        if self.path.is_dir():
            data = read_bytes(self.path / self._names[file])
        else:
            with self._zip() as archive:
                size = archive.getinfo(self._names[file]).file_size
                sizes.require_readable(size, file)
                try:
                    with archive.open(self._names[file]) as member:
                        data = member.read(size + 1)  # it may hold more than it says
                except _DAMAGED as error:
                    raise ScenarioError(f"{file} cannot be unpacked: {error}.") from None
        return decode(file, data, self._encoding).replace("\r", "\n")

    def _opened(self, file: str, required: Sequence[str]) -> tuple[io.StringIO, int, str] | None:
        """The text from its header on, the header's row and the delimiter. None if it is blank."""
        text = self._text(file) if file in self._names else ""
        if not text.strip():
            return None
        head = text[: 2**16].split("\n")[:HEADER_WITHIN]
        like = [n for n, line in enumerate(head) if any(c in heading(line) for c in required)]
        top = like[0] if like else 0
        delimiter = text_sheet(Path(file), head[top], required, True).delimiter
        return io.StringIO(text.split("\n", top)[-1]), top + 1, delimiter

    def table(
        self, file: str, required: Sequence[str], optional: Sequence[str] = (), needed: bool = True
    ) -> Table:
        """These columns of a file. Unless it is `needed`, one that is absent has no rows."""
        if (opened := self._opened(file, required)) is None:
            if needed:
                raise ScenarioError(f"{self.path.name} has no {file}, or it is empty.")
            return Table(file, pd.DataFrame(), [])
        text, top, delimiter = opened
        try:  # the common reader would take many seconds for a city's stop_times.txt
            frame = pd.read_csv(
                text,
                sep=delimiter,
                usecols=lambda name: heading(name) in (*required, *optional),
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                index_col=False,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            raise ScenarioError(f"{file} cannot be read as CSV: {str(error).strip()}") from None
        filled = np.flatnonzero((frame.to_numpy() != "").any(axis=1))
        table = Table(file, frame.iloc[filled], (filled + top + 1).tolist(), delimiter)
        table.header = f"row {top}"
        for column in required:
            if column not in table:
                text.seek(0)
                table.columns = dict.fromkeys(map(heading, text.readline().split(delimiter)), 0)
                table.lacks(column)
        return table

    def trips_with(self, block_ids: Mapping[str, str]) -> str:
        """The text of trips.txt, with these trips given new `block_id`s. All else is kept."""
        opened = self._opened("trips.txt", ["trip_id"])
        assert opened is not None
        header, *rows = csv.reader(opened[0], delimiter=opened[2], skipinitialspace=True)
        names = [heading(name) for name in header]
        if "block_id" not in names:
            header, names = [*header, "block_id"], [*names, "block_id"]
        trip, block, out = names.index("trip_id"), names.index("block_id"), io.StringIO()
        rows = [row + [""] * (len(header) - len(row)) for row in rows if any(row)]
        for row in rows:
            row[block] = block_ids.get(label(row[trip]), row[block])
        csv.writer(out, lineterminator="\n").writerows([header, *rows])
        return out.getvalue()


def numbers(table: Table, column: str) -> np.ndarray:
    """As `Table.numbers`, and quicker where all cells are plain."""
    try:
        return table.cells(column).to_numpy().astype(float)
    except ValueError:
        return table.numbers(column)
