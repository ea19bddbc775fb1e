# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognize a uniform line or grid in a list of element positions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pzoom.errors import InputError
from pzoom.model.geometry import Array
from pzoom.model.types import Indices, Reals

# How far an element may lie from its place, in spacings.
TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class Lattice:
    """An array, where it stands, and for each of its elements the index in the original list."""

    array: Array
    centre_m: Reals
    axes: Reals
    order: Indices

    def to_array_frame(self, position_m: ArrayLike) -> Reals:
        """From the list's coordinates to those in which the array is centred in z = 0."""
        return np.asarray((np.asarray(position_m) - self.centre_m) @ self.axes.T)

    def from_array_frame(self, position_m: ArrayLike) -> Reals:
        """The reverse."""
        return np.asarray(np.asarray(position_m) @ self.axes + self.centre_m)


def find_lattice(positions_m: Reals) -> Lattice:
    """The lattice of [element, 3], given in any order and pose."""
    centre_m = positions_m.mean(axis=0)
    offsets_m = positions_m - centre_m
    axes, gap_m = _axes(offsets_m)
    local_m = offsets_m @ axes.T
    (columns, along_x), (rows, along_y) = (_ranks(local_m[:, axis], gap_m) for axis in (0, 1))
    array = Array(int(columns.max()) + 1, int(rows.max()) + 1, along_x, along_y or along_x)
    places = rows * array.columns + columns
    if array.size != len(places) or len(np.unique(places)) != array.size:
        raise InputError(
            f"the {len(places)} elements are not a uniform line or a full grid; "
            "look for a missing, repeated or misplaced one"
        )
    errors_m = np.linalg.norm(local_m - array.positions_m[places], axis=1)
    if errors_m.max() > TOLERANCE * min(array.column_spacing_m, array.row_spacing_m):
        raise InputError(
            f"the array is not uniform: element {errors_m.argmax()} lies {errors_m.max():.3g} m "
            "off an evenly spaced line or grid; only uniform arrays are supported"
        )
    return Lattice(array, centre_m, axes, np.argsort(places))


def _unit(vector: Reals) -> Reals:
    """Of length 1, with its largest component positive."""
    return np.asarray(vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()]))


def _axes(offsets_m: Reals) -> tuple[Reals, float]:
    """The array's x, y and z from three of its corners, and the distance between neighbours."""
    first = offsets_m[np.linalg.norm(offsets_m, axis=1).argmax()]
    distances_m = np.linalg.norm(offsets_m - first, axis=1)
    if len(offsets_m) < 2 or np.partition(distances_m, 1)[1] == 0:
        raise InputError("the array needs at least two elements, each in a place of its own")
    gap_m = float(np.partition(distances_m, 1)[1])
    opposite = offsets_m[distances_m.argmax()]
    x = _unit(opposite - first)
    aside_m = np.linalg.norm(np.cross(offsets_m - first, x), axis=1)
    if aside_m.max() < 0.4 * gap_m:
        front = np.eye(3)[2 if abs(x[2]) < 0.9 else 0]
    else:
        third = offsets_m[aside_m.argmax()]
        sides = _unit(third - first), _unit(third - opposite)
        x = max(sides, key=lambda side: (round(abs(side[0]), 3), abs(side[1])))
        front = np.cross(*sides)
    z = _unit(front - x * (front @ x))
    return np.array([x, np.cross(z, x), z]), gap_m


def _ranks(coordinates_m: Reals, gap_m: float) -> tuple[Indices, float]:
    """Each element's index along one axis, and the spacing that fits best; 0 if there is none."""
    order = np.argsort(coordinates_m)
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.concatenate(([0], np.cumsum(np.diff(coordinates_m[order]) > gap_m / 2)))
    centred = ranks - ranks.mean()
    return ranks, float(centred @ coordinates_m / (centred @ centred)) if ranks.any() else 0.0
