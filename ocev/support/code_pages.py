"""From bytes to text, and what to say where the bytes do not tell their code page."""

from __future__ import annotations

import codecs
import re

from ocev.errors import ScenarioError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_ESCAPES = {b"\x1b$)C": "iso2022_kr", b"\x1b$B": "iso2022_jp_ext", b"\x1b$@": "iso2022_jp_ext"}
_PAGES = (
    "pass its code page as encoding= or --encoding: cp1250 for Central Europe, cp1251 for "
    "Cyrillic, cp932 for Japanese, gbk or big5 for Chinese, cp949 for Korean"
)


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def decoded(name: str, data: bytes, encoding: str | None) -> str:
    """By the byte-order mark, else as UTF-8, else in `encoding`, else as Windows-1252."""
    marked = marked_encoding(data)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if marked is None and max(even, odd) > len(data[:400]) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    if marked is None and b"\x1b$" in data and data.isascii():
        marked = next((page for mark, page in _ESCAPES.items() if mark in data), None)
    for page in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = data.decode(page)
        except (UnicodeError, LookupError):
            continue
        if "\0" in text:
            break
        if page == "cp1252" and encoding is None:
            first = re.search(r"[^\x00-\x7f]+\w{0,20}", text)
            warn(
                f"{name} is not UTF-8 and was read as Windows-1252. If {first and first[0][:30]!r} "
                f"looks wrong, save it as UTF-8, or {_PAGES}."
            )
        elif "\ufffd" in text:
            warn(f"{name} has lost letters, as it was once read in the wrong code page.")
        return text
    raise ScenarioError(
        f"{name} is damaged, is not text, or is in an unknown code page. Save it as UTF-8, or "
        f"{_PAGES}."
    )
