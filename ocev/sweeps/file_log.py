"""Run inside a point's kernel: logs the files that the notebook opens and the folders it lists.

It imports nothing of ocev, as it starts before the notebook's first cell.
"""

from __future__ import annotations

import json
import os
import sys
from typing import Any


def start(log: str, beside: list[str]) -> None:
    """`beside` are further folders to import from."""
    sys.path += beside
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    seen: set[tuple[str, str]] = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            action = "write" if arguments[2] & (os.O_TRUNC | os.O_EXCL) else "read"
            if action == "read" and arguments[2] & os.O_WRONLY:  # such as a log, appended to
                return
        elif event == "sqlite3.connect":
            action = "read"
        elif event in ("os.listdir", "os.scandir"):
            caller = sys._getframe(1).f_code.co_filename  # noqa: SLF001
            if "importlib" in caller:  # every import lists the working directory
                return
            action = "list"
        else:
            return
        path = "." if arguments[0] is None else arguments[0]
        if not isinstance(path, int):
            entry = action, os.path.abspath(os.fsdecode(path))  # noqa: PTH100 (no system calls)
            if entry not in seen:
                seen.add(entry)
                os.write(descriptor, json.dumps(entry).encode() + b"\n")

    sys.addaudithook(hook)
