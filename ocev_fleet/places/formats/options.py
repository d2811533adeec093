"""What the user tells a network's reader, and finding the files of one network in a folder."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ocev.errors import ScenarioError, listed


@dataclass(frozen=True)
class Options:
    length_unit: str | None
    time_unit: str | None
    encoding: str | None
    crs: str | None


@dataclass(frozen=True)
class Role:
    """A kind of file, known by a word in its name: City_net_2019.tntp is a "net"."""

    word: str  # a regular expression
    suffixes: Sequence[str]
    unless: str = "$^"  # words that make it another kind of file

    def rest(self, path: Path) -> set[str] | None:
        """The other words of a file's name, or None if it is not of this kind."""
        name = path.name.lower()
        if name.startswith((".", "~$")) or not name.endswith(tuple(self.suffixes)):
            return None
        words = set(re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.stem).lower()))
        own = {word for word in words if re.fullmatch(self.word, word)}
        if not own or any(re.fullmatch(self.unless, word) for word in words):
            return None
        return words - own - {"", "tntp"}

    def all_in(self, folder: Path) -> dict[Path, set[str]]:
        named = {path: self.rest(path) for path in sorted(folder.iterdir()) if path.is_file()}
        return {path: rest for path, rest in named.items() if rest is not None}

    def find(
        self, folder: Path, like: set[str] | None = None, rivals: Sequence[set[str]] = ()
    ) -> Path | None:
        """The file named most `like` one network's, and not more like one of its `rivals`'.

        A variant, such as link_plan.csv, shares the files of the network that it is named for.
        """
        like = like or set()
        unlike = {
            path: len(rest ^ like)
            for path, rest in self.all_in(folder).items()
            if rest <= like or all(len(rest ^ like) <= len(rest ^ rival) for rival in rivals)
        }
        best = [path for path, count in unlike.items() if count == min(unlike.values())]
        if len(best) > 1:
            names = listed(path.name for path in best)
            raise ScenarioError(f"{folder} holds {names}. Keep one, or pass its path.")
        return best[0] if best else None
