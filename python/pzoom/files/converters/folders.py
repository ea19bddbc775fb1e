# SPDX-License-Identifier: GPL-3.0-or-later
"""A folder with a file for each element or user, in the natural order of their names."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from pzoom.errors import InputError, warn

_NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?)")
# A step in the numbering of this many usual ones is a missing file. Positions that are rounded to
# whole numbers, such as 0, 2, 5, 7, make steps of up to 1.5.
GAP_STEPS = 1.75


def entries(folder: Path, suffix: re.Pattern[str] | None) -> list[Path]:
    """The files whose extension matches, or with None the folders; hidden ones are left out."""
    try:
        found = [each for each in folder.iterdir() if not each.name.startswith((".", "~", "__"))]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}; check the path") from None
    if suffix is None:
        return in_order([each for each in found if each.is_dir()])
    return in_order([each for each in found if suffix.fullmatch(each.suffix) and each.is_file()])


def series(files: list[Path]) -> list[Path]:
    """Where most names differ only in their numbers, those: not thru.s2p or "pos3 - Copy.s2p"."""
    patterns = [_pattern(each) for each in files]
    usual, count = Counter(patterns).most_common(1)[0]
    if not len(files) / 2 < count < len(files):
        return files
    kept = [each for each, pattern in zip(files, patterns, strict=True) if pattern == usual]
    others = [each.name for each in files if each not in kept]
    listed = ", ".join(others[:5]) + ", …" * (len(others) > 5)
    warn(f"left out, as not named like {kept[0].name}: {listed}")
    return in_order(kept)


def in_order(paths: list[Path]) -> list[Path]:
    """pos2 before pos10, and x-10 before x-5 before x0."""
    keys = _keys(paths)
    return [path for _, path in sorted(zip(keys, paths, strict=True))]


def check_line(files: list[Path]) -> None:
    """Warn if the numbers in the names do not count off an evenly spaced line."""
    if len({_pattern(each) for each in files}) > 1:
        return
    columns = np.array([key[1::2] for key in _keys(files)]).T
    varying = [each for each in columns if np.ptp(each)]
    counts = [len(np.unique(each)) for each in varying]
    if len(counts) > 1 and np.prod(counts) == len(files):
        warn("the names look like a grid, but `spacing_m` makes a line; give `positions_m`")
    elif len(varying) == 1 and counts[0] == len(files):
        steps = np.diff(varying[0])
        if steps[worst := steps.argmax()] >= GAP_STEPS * np.median(steps):
            warn(
                f"a file seems to be missing between {files[worst].name} and "
                f"{files[worst + 1].name}, and `spacing_m` closes the gap; give `positions_m`"
            )


def _pattern(path: Path) -> str:
    return _NUMBER.sub("#", path.stem.casefold()) + path.suffix.casefold()


def _keys(paths: list[Path]) -> list[list[Any]]:
    """Text and numbers in turn. A dash is a minus sign, unless every name has it, as in pos-1."""
    parts = [
        _NUMBER.split((each.stem if each.is_file() else each.name).casefold()) for each in paths
    ]
    signed = {i for each in parts for i in range(1, len(each), 2) if each[i][0] != "-"}
    return [
        [
            part if i % 2 == 0 else float(part) if i in signed else -float(part)
            for i, part in enumerate(each)
        ]
        for each in parts
    ]
