# SPDX-License-Identifier: GPL-3.0-or-later
"""A list of positions, as people type it and as spreadsheets save it."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from pzoom.errors import InputError
from pzoom.files.text import read_text
from pzoom.model.types import Reals
from pzoom.units import quantity

MAX_BYTES = 1 << 26
# Such as x, "X (mm)", y_cm, "z [m]" or pos_x.
_HEADING = re.compile(r"(?:pos(?:ition)?[\s_.-]*)?([xyz])(?:[\s_/(\[]+(?:in )?([^\s)\]]+)[)\]]?)?")


def as_positions(name: str, value: Any, labels: list[str] | None = None) -> Reals:
    """[point, 3] in metres, from an array or from the name of a text file.

    labels: the names of the points' own files. A column that holds them sets the order.
    """
    if isinstance(value, str | os.PathLike):
        return _read(value, labels)
    try:
        positions_m = np.array(value, float, ndmin=2)
    except (TypeError, ValueError):
        positions_m = np.empty(0)
    if positions_m.ndim != 2 or positions_m.shape[1] != 3 or not np.isfinite(positions_m).all():
        raise InputError(f"{name} must be rows of x, y, z in metres, or the name of a text file")
    return positions_m


def _read(path: str | os.PathLike[str], labels: list[str] | None) -> Reals:
    rows = _rows(read_text(path, MAX_BYTES, "replace"))
    # A title or a comment may mention an axis too, so a comment must hold nothing but axes.
    named = {
        i: len(axes)
        for i, (_, cells, comment) in enumerate(rows)
        if (axes := _heading(cells)) and (not comment or len(axes) == len(cells))
    }
    start = max(named, key=named.__getitem__, default=None)
    data = [(line, cells) for line, cells, comment in rows[(start or 0) :] if not comment]
    if start is not None:
        width, columns = len(rows[start][1]), _heading(rows[start][1])
        data = [(line, cells) for line, cells in data if not _heading(cells)]
    if not data:
        raise InputError(f"{path} has no positions; give a line of x, y, z for each")
    if start is None:
        width, columns = 3, {axis: (axis, "") for axis in range(3)}
    positions_m = np.zeros((len(data), 3))
    for position_m, (line, cells) in zip(positions_m, data, strict=True):
        if not max(column for column, _ in columns.values()) < len(cells) <= width:
            raise InputError(
                f"{path}, line {line} has {len(cells)} columns, not {width}; give x, y and z, or "
                "name the columns in a first line such as: file, x_mm"
            )
        for axis, (column, unit) in columns.items():
            position_m[axis] = _metres(cells[column], unit, f"{path}, line {line}")
    return positions_m[_order([cells for _, cells in data], labels or [])]


def _rows(text: str) -> list[tuple[int, list[str], bool]]:
    """Each line's number and cells, and whether it is a comment, which may hold the heading."""
    lines = []
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        content = line.strip(" ").lstrip("#%!")
        if content.strip(' \t,;"') and not content.startswith("sep="):
            lines.append((number, re.split("[#%!]", content)[0], content != line.strip(" ")))
    delimiter = _delimiter(next((line for _, line, comment in lines[::-1] if not comment), ""))
    return [(number, _cells(line, delimiter), comment) for number, line, comment in lines]


def _delimiter(line: str) -> str:
    """That of a line of data."""
    if found := next((each for each in ";\t|" if each in line.strip()), None):
        return found
    # In "0,5 0 1,5" spaces alone part the numbers, and the commas are decimal ones.
    decimal = re.search(r"\d +[-+−]?\d", line) and not re.search(r"\D,|,\D", line)
    return "," if "," in line and not decimal else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit belongs to the heading or the number before it.
        line = re.sub(r"\s+(?=[(\[]|[a-zµμ]?m\b)", "", line.strip())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    while cells and not cells[-1].strip():
        cells.pop()
    return [each.strip() for each in cells]


def _heading(cells: list[str]) -> dict[int, tuple[int, str]]:
    """For each axis that is named: its column and its unit."""
    matches = [(i, _HEADING.fullmatch(cell.lower())) for i, cell in enumerate(cells)]
    return {"xyz".index(match[1]): (i, match[2] or "") for i, match in matches if match}


def _metres(cell: str, unit: str, place: str) -> float:
    text = cell.replace(",", ".")
    try:
        metres = float(quantity("position_m", text if text[-1:].isalpha() else f"{text} {unit}"))
    except InputError:
        metres = np.nan
    if not np.isfinite(metres):
        raise InputError(
            f"{place}: cannot read {f'{cell[:30]} {unit}'.strip()!r}; give a number in m, cm or mm"
        )
    return metres


def _order(rows: list[list[str]], labels: list[str]) -> list[int]:
    """The rows in the order of `labels`, if a column names them all; otherwise as they stand."""
    wanted = [Path(each).stem.casefold() for each in labels]
    suffix = Path(labels[0]).suffix.casefold() if labels else ""
    for column in zip(*rows, strict=False):
        found = {cell.casefold().removesuffix(suffix): row for row, cell in enumerate(column)}
        if wanted and found.keys() >= set(wanted):
            return [found[each] for each in wanted]
    return list(range(len(rows)))
