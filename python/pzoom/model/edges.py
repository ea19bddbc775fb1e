# SPDX-License-Identifier: GPL-3.0-or-later
"""The edges of a lobe in a wavenumber pattern, and the closed form that turns them into a place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.model.geometry import Point
from pzoom.model.types import Indices, Reals

# The lower and the upper edge of a lobe along one axis.
Sides = tuple[float, float]


class Lobe(NamedTuple):
    """Samples [first, end) of a pattern, their peak amplitude, and the interpolated edges in u."""

    first: int
    end: int
    peak: float
    low: float
    high: float

    @property
    def width(self) -> float:
        """The paper's W."""
        return self.high - self.low

    @property
    def centre(self) -> float:
        """The paper's C."""
        return (self.high + self.low) / 2


@lru_cache(maxsize=64)
def boxes(count: int, ratio: float, overlap: int) -> tuple[Indices, Indices]:
    """Windows [first, end) over `count` samples, `overlap` of them to a width.

    The widths run from 1 to 60% of `count`, each about `ratio` times the last.
    """
    firsts, ends, width = [], [], 1
    while width <= max(0.6 * count, 1):
        starts = np.unique(np.r_[0 : count - width : max(1, width // overlap), count - width])
        firsts.append(starts)
        ends.append(starts + width)
        width = max(width + 1, round(width * ratio))
    return np.concatenate(firsts), np.concatenate(ends)


@lru_cache(maxsize=64)
def lobe_boxes(count: int) -> _kernels.Boxes:
    """Those in which a lobe is sought: so close that one of them fits any lobe."""
    return _kernels.Boxes(*boxes(count, 1.25, 12), count)


def strongest_lobe(u: Reals, amplitudes: Reals, threshold: float, floor: float) -> Lobe:
    """Segment the pattern, and find where its best lobe crosses `threshold` times its own peak.

    `u` ascends, and `floor` is the amplitude of the background. The lobe is the box that matches
    best, so a noise spike elsewhere does not widen it, and its own ripple does not split it.
    """
    return Lobe(*_kernels.strongest_lobe(u, amplitudes, threshold, floor, lobe_boxes(len(u))))


def lobe_around(u: Reals, amplitudes: Reals, first: int, end: int, threshold: float) -> Lobe:
    """The lobe that holds the peak of samples [first, end), bridging any dips among them."""
    return Lobe(*_kernels.lobe_around(u, amplitudes, first, end, threshold))


def across_sine(edge: ArrayLike, across: ArrayLike) -> Reals:
    """s = edge / K with K = √(1 − across²), for an edge where the other wavenumber is `across`.

    Along one semi-ellipse s is constant.
    """
    return np.asarray(np.asarray(edge) / np.sqrt(np.maximum(1 - np.square(across), 1e-12)))


def edge_slope(sine: ArrayLike) -> Reals:
    """t = s / √(1 − s²), which is (x ± L/2) / z for the end of the array that casts the edge."""
    return np.asarray(_kernels.edge_slope(sine))


def closed_form(low: float, high: float, length_m: float) -> tuple[float, float]:
    """(u, 1 / range) of the point whose pattern on a line has these edges.

    z = L / (t_high − t_low) and x = z·(t_high + t_low) / 2. Signed edges need none of the paper's
    branches, and this form stays finite in the far field.
    """
    return _kernels.closed_form(low, high, length_m)


def planar_closed_form(
    x: Sides, y: Sides, lengths_m: tuple[float, float], beamwidths: tuple[float, float]
) -> Point:
    """The same on a plane, from the edges s along both axes.

    Each axis gives a depth. The one whose lobe is more beamwidths wide counts for far more, since
    diffraction, and not the geometry, sets the width of a narrow lobe.
    """
    slopes = edge_slope([x, y])
    tangents = slopes.mean(axis=1)
    trust = (np.diff([x, y])[:, 0] / beamwidths) ** 4 + 1e-30
    inverse_depth = np.average(np.diff(slopes)[:, 0] / lengths_m, weights=trust)
    cosine = 1 / np.sqrt(1 + tangents @ tangents)
    return Point(*(float(each * cosine) for each in (*tangents, inverse_depth)))
