# SPDX-License-Identifier: GPL-3.0-or-later
"""TOML as people save it."""

import codecs
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pzoom.errors import InputError, whole

MAX_TEXT_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def readable_file(path: str | os.PathLike[str], limit_bytes: float = math.inf) -> Path:
    """Return `path` if it is a plain file of at most `limit_bytes`."""
    file = Path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is not a plain file; name the file itself")
        size = file.stat().st_size
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}; check the path") from None
    if size > limit_bytes:
        raise InputError(f"{file} has {size} bytes, past the limit of {limit_bytes}")
    return file


def read_text(
    path: str | os.PathLike[str], limit_bytes: int = MAX_TEXT_BYTES, errors: str = "strict"
) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with any line ends.

    errors="replace" suits a file of numbers, whose comments may be in any code page.
    """
    raw = readable_file(path, limit_bytes).read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save the file as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_toml(path: str | os.PathLike[str], version: int) -> dict[str, Any]:
    """The keys of a TOML file, less its optional `format_version`, which is at most `version`."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty; save it again, or leave it out")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_diagnosis(text, str(error))}") from None
    spelled = table.pop("format-version", version)
    found = whole(f"{path}: format_version", table.pop("format_version", spelled), 1)
    if found > version:
        raise InputError(f"{path} has format_version {found}; upgrade gr-pzoom to read it")
    return table


def _diagnosis(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    remedy = "write key = value, one to a line"
    if re.search("[“”‘’]", line):
        remedy = 'use straight quotes (")'
    elif not line.partition("#")[0].isascii():
        remedy = "retype the line: it holds a character such as a typographic minus or space"
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        remedy = "use a decimal point, and no thousands separator"
    elif "overwrite" in complaint:
        remedy = "give each key once"
    elif bare := re.fullmatch(r"\s*([\w-]+)\s*=\s*([^\[\"'#]*[^\s\[\"'#])\s*(#.*)?", line):
        remedy = f'put text, or a number with a unit, in quotes: {bare[1]} = "{bare[2][:40]}"'
    return f"{complaint} in {line.strip()[:60]!r}; {remedy}"
