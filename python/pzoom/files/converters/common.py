# SPDX-License-Identifier: GPL-3.0-or-later
"""What the readers of all formats share."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError
from pzoom.files.arrays import MAX_VALUES, Arrays
from pzoom.files.channel_file import read_positions
from pzoom.files.position_list import as_positions
from pzoom.model.types import Reals

SOUND_MPS = 343.0
# Sound has no carrier of its own. Its readers give their highest frequency under this name.
TOP_HZ = "top_hz"
X_AXIS, Y_AXIS = np.eye(3)[:2]


@dataclass(frozen=True)
class Given:
    """What the caller adds to a source; `convert` describes each."""

    spacing_m: float | None
    positions_m: Any
    parameter: str | None
    duration_s: float | None

    def elements_m(self, count: int, along: Reals, names: list[str] | None = None) -> Reals | None:
        """[element, 3] from the list of positions, or `count` of them on a centred line."""
        if self.positions_m is not None:
            return as_positions("positions_m", self.positions_m, names)
        if self.spacing_m is not None:
            return np.outer((np.arange(count) - (count - 1) / 2) * self.spacing_m, along)
        return None

    def samples_kept(self, samples: int, rate_hz: float) -> int:
        """How much of an impulse response to read."""
        if self.duration_s is None:
            return samples
        return min(samples, max(2, round(self.duration_s * rate_hz)))


def library(module: str, package: str, extra: str) -> ModuleType:
    """An optional library, or one line on how to get it."""
    try:
        return import_module(module)
    except ModuleNotFoundError:
        raise InputError(
            f"this format needs {package}, the extra '{extra}' of gr-pzoom; "
            f"run pip install {package} numpy=={np.__version__}"
        ) from None


def first_of(arrays: Arrays, *names: str) -> NDArray[Any] | None:
    """The first of `names` that is there and not empty."""
    return next((arrays[name] for name in names if name in arrays and arrays[name].size), None)


def saved_positions(arrays: Arrays, rows: str, *columns: str) -> Reals | None:
    """[point, 3], from the array named `rows`, or else from one that a tool keeps as [3, point]."""
    name = next((each for each in (rows, *columns) if first_of(arrays, each) is not None), None)
    if name is None:
        return None
    positions_m = read_positions(arrays, name)
    return positions_m.T if name != rows and positions_m.shape == (3, 3) else positions_m


def stacked(tables: list[NDArray[Any]]) -> NDArray[Any]:
    """Along a new first axis, with zeros after those whose last axis is short."""
    longest = max(each.shape[-1] for each in tables)
    check_size(len(tables) * int(np.prod(tables[0].shape[:-1])) * longest)
    return np.stack(
        [np.pad(t, [(0, 0)] * (t.ndim - 1) + [(0, longest - t.shape[-1])]) for t in tables]
    )


def check_size(values: int) -> None:
    """Refuse more than a channel file may hold."""
    if values > MAX_VALUES:
        raise InputError(
            f"its {values} values pass the limit of {MAX_VALUES}; split the users, or cut "
            "impulse responses with `duration_s`"
        )


def of_sound(top_hz: float) -> Arrays:
    """The defaults for sound in air that was measured up to this frequency."""
    return {TOP_HZ: np.array(top_hz), "c": np.array(SOUND_MPS)}
