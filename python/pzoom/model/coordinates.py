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
        basis = np.diag([along_x, along_y, 1 / widening])
        self._basis = basis if planar else basis[::2]
        self._origin = np.array(origin)
        self.size = len(self._basis)
        self.half_width = origin.inverse_range * widening

    def to_points(self, offsets: ArrayLike) -> Reals:
        """[..., (u_x, u_y, 1 / range)]"""
        return np.asarray(self._origin + np.asarray(offsets) @ self._basis)

    def to_offsets(self, points: ArrayLike) -> Reals:
        """The reverse."""
        moved = np.asarray(points) - self._origin
        return np.asarray(moved @ self._basis.T / (self._basis**2).sum(axis=1))

    def deviations(self, point: Point, covariance: Reals) -> tuple[float, float]:
        """The standard deviations of range, in metres, and of direction, in degrees."""
        spread = self._basis.T @ covariance @ self._basis
        direction = np.array(point[:2])
        tilt = direction @ spread[:2, :2] @ direction / max(point.u_z**2, 1e-6)
        angle_rad = math.sqrt(max(spread[0, 0] + spread[1, 1] + tilt, 0))
        return math.sqrt(max(spread[2, 2], 0)) * point.range_m**2, math.degrees(angle_rad)
