# SPDX-License-Identifier: GPL-3.0-or-later
"""Coordinates in which a step of 1 moves the pattern by about a beamwidth, in any direction."""

import math

from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.model.beam_loss import beam_losses
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals


class Coordinates:
    """Offsets from `origin` in the pattern's centre (one or two axes), then in its half width."""

    def __init__(self, setup: Setup, origin: Point) -> None:
        sides, beamwidths = setup.array.sides, setup.codebook.beamwidths
        widening = max(
            [
                lobe_widening(origin[axis], length_m, beamwidths[axis])
                for axis, _, length_m, _ in sides
            ]
        )
        # One beamwidth of u_x, of u_y and of 1 / range.
        self._units = *beamwidths, 1 / widening
        self.native = _kernels.Coordinates(origin, self._units, setup.array.planar)
        self.size = len(sides) + 1
        self.setup = setup
        self.half_width = origin.inverse_range * widening

    @property
    def losses(self) -> Reals:
        """[axis]: see `beam_losses`."""
        return beam_losses(self.setup)

    def loss(self, misses: Reals) -> Reals:
        """[...]: what a beam loses, as −ln of its share, if it misses by [..., axis]."""
        return misses**2 @ self.losses

    def to_points(self, offsets: ArrayLike) -> Reals:
        """[..., (u_x, u_y, 1 / range)]"""
        return self.native.to_points(offsets)

    def to_offsets(self, points: ArrayLike) -> Reals:
        """The reverse."""
        return self.native.to_offsets(points)

    def deviations(self, point: Point, covariance: Reals) -> tuple[float, float]:
        """The standard deviations of range, in metres, and of direction, in degrees."""
        entries, units = covariance.tolist(), self._units
        across = tilt = 0.0
        for i in range(self.size - 1):
            across += entries[i][i] * units[i] ** 2
            for j in range(self.size - 1):
                tilt += point[i] * units[i] * entries[i][j] * units[j] * point[j]
        angle_rad = math.sqrt(max(across + tilt / max(point.u_z**2, 1e-6), 0))
        inverse_range_std = math.sqrt(max(entries[-1][-1], 0)) * units[2]
        return inverse_range_std * point.range_m**2, math.degrees(angle_rad)


def lobe_widening(u: float, length_m: float, beamwidth: float) -> float:
    """Half the pattern's width along one side, in beamwidths, for each unit of 1 / range."""
    return max(1 - u * u, 0.01) * length_m / (2 * beamwidth)
