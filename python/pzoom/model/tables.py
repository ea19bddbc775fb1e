# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of numbers from whatever a program gives: arrays, lists, tuples or ranges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError
from pzoom.model.types import Complexes, Reals


def reals(name: str, value: object) -> Reals:
    """`value` in double precision."""
    return np.asarray(_table(name, value, "biuf", "real numbers"), float)


def complexes(name: str, value: object) -> Complexes:
    """`value` as complex numbers, in its own precision if it is complex already."""
    table = _table(name, value, "biufc", "numbers")
    return table if table.dtype.kind == "c" else table.astype(complex)


def _table(name: str, value: object, kinds: str, wanted: str) -> NDArray[Any]:
    try:
        table = np.asarray(value)
        if table.dtype == object:
            table = np.array(table.tolist())
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; give a full table") from None
    if table.dtype.kind not in kinds:
        raise InputError(f"{name} must hold only {wanted}; give an array or lists of them")
    return table
