# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands around a simulated user: scatterers, reflecting planes, and shade on the array."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pzoom.errors import InputError, number
from pzoom.model.geometry import Array, as_position
from pzoom.model.types import Reals

# One list of numbers for each scatterer, reflector or patch of shade.
Rows = Iterable[Sequence[float]]


class Source(NamedTuple):
    """A spherical wave: where it starts, its amplitude factor, and how far it has come already."""

    place_m: Reals
    factor: float
    travelled_m: float


def checked_rows(name: str, rows: object, form: str, *lengths: int) -> list[Sequence[float]]:
    """`rows`, if each has one of the `lengths`. `form` describes a row."""
    if isinstance(rows, str | dict) or not isinstance(rows, Iterable):
        raise InputError(f"{name} must be a list of [{form}], not {rows!r}")
    listed = list(rows)
    for row in listed:
        if not isinstance(row, list | tuple | np.ndarray) or len(row) not in lengths:
            raise InputError(f"{name} must be a list of [{form}], and {row!r} is not one")
    return listed


def scattered(user_m: Reals, scatterers: Rows) -> list[Source]:
    """Each is (x, y, z, strength): its amplitude over the direct path's, at the array's centre."""
    sources = []
    for row in checked_rows("scatterers", scatterers, "x, y, z, strength", 4):
        place_m = as_position("a scatterer", row[:3])
        strength = number("a scatterer's strength", row[3], 0, 1e3)
        factor = strength * math.hypot(*place_m) / math.hypot(*user_m)
        sources.append(Source(place_m, factor, math.dist(place_m, user_m)))
    return sources


def reflected(array: Array, user_m: Reals, reflectors: Rows) -> list[Source]:
    """The user's image in each plane (x, y, z, coefficient), which reflects once.

    (x, y, z) is the plane's nearest point to the array's centre.
    """
    sources = []
    for row in checked_rows("reflectors", reflectors, "x, y, z, coefficient", 4):
        foot_m = np.array([number("a reflector's place", each, -1e9, 1e9) for each in row[:3]])
        coefficient = number("a reflector's coefficient", row[3], -1, 1)
        distance_m = math.hypot(*foot_m)
        normal = foot_m / (distance_m or 1)
        where = "the reflector through ({:g}, {:g}, {:g})".format(*foot_m)
        if distance_m <= np.abs(normal[:2]) @ [array.x_m[-1], array.y_m[-1]]:
            raise InputError(
                f"{where} cuts the array; give the plane's nearest point to the array's centre, "
                "such as 0 -3 0 for a ground 3 m below"
            )
        if (gap_m := distance_m - normal @ user_m) < 0:
            raise InputError(
                "the user at ({:.3g}, {:.3g}, {:.3g}) ".format(*user_m)
                + f"is behind {where}; move one of them"
            )
        sources.append(Source(user_m + 2 * gap_m * normal, coefficient, 0.0))
    return sources


def shade_amplitudes(array: Array, shade: Rows) -> Reals:
    """[element]: what is left behind each patch (from, to, loss in dB).

    From and to are shares of the array along x. A plane's patch may have two more, along y, before
    the loss. The edges are sharp, and the patches shade every path alike.
    """
    places = array.positions_m[:, :2] / array.lengths_m + 0.5
    amplitudes = np.ones(array.size)
    for row in checked_rows("shade", shade, "from, to, loss in dB", 3, 5):
        if len(row) // 2 > len(array.sides):
            raise InputError("shade along y needs a planar array; give from, to and the loss")
        inside = np.ones(array.size, bool)
        for axis in range(len(row) // 2):
            low, high = (
                number("an end of the shade, as a share of the array,", each, 0, 1)
                for each in row[2 * axis : 2 * axis + 2]
            )
            if low > high:
                raise InputError(f"shade from {low:g} to {high:g}: give the lower end first")
            inside &= (places[:, axis] >= low) & (places[:, axis] < high)
        amplitudes[inside] *= 10 ** (-number("the shade's loss in dB", row[-1], 0, 300) / 20)
    return amplitudes
