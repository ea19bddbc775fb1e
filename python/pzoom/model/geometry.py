# SPDX-License-Identifier: GPL-3.0-or-later
"""The array, and points in front of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pzoom.errors import InputError
from pzoom.model.types import Reals


def as_position(name: str, value: ArrayLike) -> Reals:
    """Return `value` as [x, y, z] in metres, in front of the array."""
    try:
        position = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        position = np.empty(0)
    if position.shape != (3,) or not np.all(np.abs(position) <= 1e9):
        raise InputError(f"{name} must be x, y and z in metres, each within 1e9, not {value!r}")
    if position[2] <= 0:
        raise InputError(f"{name} must lie in front of the array: give z > 0, not {position[2]:g}")
    return position


class Point(NamedTuple):
    """A place as the array sees it, from its centre.

    u_x, u_y: the direction cosines x / range and y / range. The array faces +z.
    inverse_range: 1 / range, in 1 / m. It is 0 in the far field.
    """

    u_x: float
    u_y: float = 0.0
    inverse_range: float = 0.0

    @classmethod
    def at(cls, position_m: ArrayLike) -> Point:
        """The `Point` at [x, y, z], in metres and in the array's own coordinates."""
        x, y, z = as_position("a position", position_m).tolist()
        range_m = math.hypot(x, y, z)
        return cls(x / range_m, y / range_m, 1 / range_m)

    @property
    def range_m(self) -> float:
        """The distance from the array's centre."""
        return 1 / self.inverse_range if self.inverse_range > 0 else math.inf

    @property
    def u_z(self) -> float:
        """The cosine of the angle off broadside."""
        return math.sqrt(max(0.0, 1 - self.u_x**2 - self.u_y**2))

    @property
    def position_m(self) -> tuple[float, float, float]:
        """(x, y, z); meaningless in the far field."""
        return self.u_x * self.range_m, self.u_y * self.range_m, self.u_z * self.range_m

    @property
    def angle_deg(self) -> float:
        """asin(u_x): the angle off broadside along the x axis."""
        return math.degrees(math.asin(min(1.0, max(-1.0, self.u_x))))


class Side(NamedTuple):
    """One axis along which an array extends, and so measures a direction.

    axis: 0 for x, 1 for y.
    places_m: [place] of its columns or rows.
    """

    axis: int
    spacing_m: float
    length_m: float
    places_m: Reals


@dataclass(frozen=True)
class Array:
    """A uniform line along x, or a grid, centred in z = 0. Elements are numbered row after row."""

    columns: int
    rows: int
    column_spacing_m: float
    row_spacing_m: float

    @property
    def size(self) -> int:
        """The number of elements."""
        return self.columns * self.rows

    @property
    def planar(self) -> bool:
        """Whether there is more than one row."""
        return self.rows > 1

    @property
    def lengths_m(self) -> tuple[float, float]:
        """L = N·d along x and y."""
        return self.columns * self.column_spacing_m, self.rows * self.row_spacing_m

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        """One for a line, and two for a plane."""
        along_x = Side(0, self.column_spacing_m, self.lengths_m[0], self.x_m)
        along_y = Side(1, self.row_spacing_m, self.lengths_m[1], self.y_m)
        return (along_x, along_y) if self.planar else (along_x,)

    @cached_property
    def aperture_m(self) -> float:
        """The longer side."""
        return max(side.length_m for side in self.sides)

    @cached_property
    def x_m(self) -> Reals:
        """[column]"""
        return (np.arange(self.columns) - (self.columns - 1) / 2) * self.column_spacing_m

    @cached_property
    def y_m(self) -> Reals:
        """[row]"""
        return (np.arange(self.rows) - (self.rows - 1) / 2) * self.row_spacing_m

    @cached_property
    def positions_m(self) -> Reals:
        """[element, 3]"""
        x_m, y_m = np.meshgrid(self.x_m, self.y_m)
        return np.column_stack([x_m.ravel(), y_m.ravel(), np.zeros(self.size)])

    @property
    def uniform(self) -> bool:
        """Whether the elements fill the grid, and count row after row."""
        return True

    @cached_property
    def grid_places(self) -> Reals:
        """[element, (column, row)], which need not be whole."""
        return np.indices((self.rows, self.columns), float).reshape(2, -1)[::-1].T

    def sees(self, position_m: ArrayLike) -> Point:
        """The point at a position. A line sees a cone, and names its point in the plane y = 0."""
        point = Point.at(position_m)
        return point if self.planar else point._replace(u_y=0.0)


@dataclass(frozen=True)
class IrregularArray(Array):
    """Elements anywhere on or near a line or a plane, in any order.

    The columns and rows, and `x_m` and `y_m`, are those of the full grid that would cover them.
    `packed` is the bytes of the positions, so that the array stays a value that can be hashed.
    """

    packed: bytes = field(repr=False)

    @cached_property
    def positions_m(self) -> Reals:
        """[element, 3]"""
        return np.frombuffer(self.packed).reshape(-1, 3)

    @property
    def size(self) -> int:
        """The number of elements."""
        return len(self.positions_m)

    @property
    def uniform(self) -> bool:
        """Never."""
        return False

    @cached_property
    def x_m(self) -> Reals:
        """[column]"""
        return np.linspace(-1, 1, self.columns) * self._reaches_m[0]

    @cached_property
    def y_m(self) -> Reals:
        """[row]"""
        return np.linspace(-1, 1, self.rows) * self._reaches_m[1]

    @cached_property
    def lengths_m(self) -> tuple[float, float]:
        """Between the outermost elements, and a spacing more."""
        along_x, along_y = (2 * self._reaches_m).tolist()
        return along_x + self.column_spacing_m, along_y + self.row_spacing_m

    @cached_property
    def grid_places(self) -> Reals:
        """[element, (column, row)], which need not be whole."""
        shares = (
            self.positions_m[:, :2] / np.where(self._reaches_m, 2 * self._reaches_m, np.inf) + 0.5
        )
        return np.asarray(shares * [self.columns - 1, self.rows - 1])

    @cached_property
    def _reaches_m(self) -> Reals:
        return np.asarray(np.abs(self.positions_m[:, :2]).max(axis=0) * [1, self.planar])
