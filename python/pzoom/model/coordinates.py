# SPDX-License-Identifier: GPL-3.0-or-later
"""Coordinates in which a step of 1 moves the pattern by about a beamwidth, in any direction."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals


class Coordinates:
    """Offsets from `origin` in the pattern's centre (one or two axes), then in its half width."""

    def __init__(self, setup: Setup, origin: Point) -> None:
        along_x, along_y = setup.codebook.beamwidths
        planar = setup.array.planar
        # Half the pattern's width, in beamwidths, for each unit of 1 / range.
        sides = zip(origin[: 1 + planar], setup.array.lengths_m, (along_x, along_y), strict=False)
        widening = max(
            max(1 - u * u, 0.01) * length_m / (2 * width) for u, length_m, width in sides
        )
        self.origin = origin
        # One beamwidth of u_x, of u_y and of 1 / range.
        self.units = along_x, along_y, 1 / widening
        self.size = 2 + planar
        self.half_width = origin.inverse_range * widening
        self._kept = slice(None, None, 1 if planar else 2)
        self._origin, self._units = np.array([*origin]), np.array(self.units[self._kept])

    def to_points(self, offsets: ArrayLike) -> Reals:
        """[..., (u_x, u_y, 1 / range)]"""
        moves = np.multiply(offsets, self._units)
        points = np.empty((*moves.shape[:-1], 3))
        points[...] = self._origin
        points[..., self._kept] += moves
        return points

    def to_offsets(self, points: ArrayLike) -> Reals:
        """The reverse."""
        return np.asarray(np.subtract(points, self._origin)[..., self._kept] / self._units)

    def deviations(self, point: Point, covariance: Reals) -> tuple[float, float]:
        """The standard deviations of range, in metres, and of direction, in degrees."""
        spread = (covariance * self._units * self._units[:, None]).tolist()
        angular = range(self.size - 1)
        tilt = sum(point[i] * spread[i][j] * point[j] for i in angular for j in angular)
        variance = sum(spread[i][i] for i in angular) + tilt / max(point.u_z**2, 1e-6)
        angle_rad = math.sqrt(max(variance, 0))
        return math.sqrt(max(spread[-1][-1], 0)) * point.range_m**2, math.degrees(angle_rad)
