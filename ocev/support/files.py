"""Bytes in and out: reading text, replacing a file's content, and CSV for spreadsheets."""

from __future__ import annotations

import json
import os
import re
import secrets
import shutil
import tomllib
from pathlib import Path
from typing import Any

import chardet
import pandas as pd

from ocev.errors import ScenarioError, warn
from ocev.support import sizes

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# The encodings that a file's own bytes settle, and the code pages among which chardet may guess.
_CERTAIN = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 iso2022_jp_2 iso2022_kr"
_PAGES = "cp1252 cp1250 cp1251 cp932 gb18030 big5hkscs cp949"
# A table has few words to go by. Below this confidence, chardet misreads half of those that are in
# Windows-1252, which is by far the commonest page.
_CONFIDENT = 0.1
_ADVICE = (
    "save it as UTF-8, or pass its code page as encoding= or --encoding: cp1250 for Central "
    "Europe, cp1251 for Cyrillic, cp932 for Japanese, gbk or big5 for Chinese, cp949 for Korean"
)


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
        raise ScenarioError(f"{path.absolute()} cannot be read: {error.strerror}.") from None


def read_nested(path: Path, encoding: str | None = None) -> Any:
    """A TOML file, by its suffix, or else a JSON file."""
    kind = "TOML" if path.suffix.lower() == ".toml" else "JSON"
    text = read_text(path, encoding)
    try:
        return tomllib.loads(text.replace("\xa0", " ")) if kind == "TOML" else json.loads(text)
    except RecursionError:
        raise ScenarioError(f"{path.name} is nested too deeply to be read.") from None
    except ValueError as error:
        raise ScenarioError(f"{path.name} is not valid {kind}: {error}.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """With every kind of line ending as a newline."""
    return decode(path.name, read_bytes(path), encoding).replace("\r", "\n")


def decode(name: str, data: bytes, encoding: str | None) -> str:
    """A file's bytes as text. `encoding` is its code page, in case it is not Unicode."""
    data = data.removesuffix(b"\x1a")  # with which DOS ends a file
    among = f"{_CERTAIN} {_PAGES}".split()
    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=among, compat_names=False
    )
    page = found["encoding"] or "utf-8"
    if is_guess := page not in _CERTAIN.split():
        page = encoding or (page if found["confidence"] >= _CONFIDENT else "cp1252")
    try:
        text = data.decode(page)
    except (UnicodeError, LookupError):
        text = None
    if text is None or "\0" in text:
        raise ScenarioError(f"{name} is damaged, or is not text in {page}. Please {_ADVICE}.")
    if is_guess and not encoding and (word := re.search(r"[^\x00-\x7f]\w{0,20}", text)):
        warn(f"{name} is not UTF-8, and was read as {page}. If {word[0]!r} looks wrong, {_ADVICE}.")
    elif "\ufffd" in text:
        warn(f"{name} has lost letters, as it was once read in the wrong code page.")
    return re.sub(r"(?<!\r)\r++\n", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def write_file(path: PathLike, content: bytes, like: Path | None = None) -> None:
    """Change a file's content and nothing else: not its permissions, its owner or a link to it.

    A copy is filled and then takes the file's place, so that a write that fails loses nothing.
    A new file gets the permissions of the one that it is `like`.
    """
    path = as_path(path)
    if path.exists() and not path.is_file():  # such as a pipe
        path.write_bytes(content)
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    copy = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        like = path if path.exists() else like
        copy.touch(0o600 if like else 0o666)
        old, new = (path if path.exists() else copy).stat(), copy.stat()
        if path.exists():
            path.open("rb+").close()  # this raises if it is read-only, or open in Excel
        with copy.open("wb") as file:
            if like:
                shutil.copystat(like, copy)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if (old.st_uid, old.st_gid, old.st_nlink) == (new.st_uid, new.st_gid, 1):
            copy.replace(path)
        else:  # a copy cannot stand in for another's file, or for one with a second name
            shutil.copyfile(copy, path)
    finally:
        copy.unlink(missing_ok=True)


def as_csv(frame: pd.DataFrame) -> bytes:
    """A table in which no text turns into a formula when a spreadsheet opens it."""
    frame = frame.rename(columns=_guard)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = pd.Series(map(_guard, frame[column]), frame.index, dtype=object)
    text = frame.to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _guard(cell: object) -> object:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    """Take off the apostrophe with which `as_csv` keeps text from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
