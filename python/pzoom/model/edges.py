# SPDX-License-Identifier: GPL-3.0-or-later
"""The edges of a lobe in a wavenumber pattern, and the closed form that turns them into a place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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


def box_widths(count: int, ratio: float) -> list[int]:
    """Widths from 1 to 60% of `count`, each about `ratio` times the last."""
    widths = [1]
    while (wider := max(widths[-1] + 1, round(widths[-1] * ratio))) <= 0.6 * count:
        widths.append(wider)
    return widths


@lru_cache(maxsize=64)
def boxes(count: int, ratio: float, overlap: int) -> tuple[Indices, Indices]:
    """Windows [first, end) of many widths over `count` samples, `overlap` of them to a width."""
    firsts, ends = [], []
    for width in box_widths(count, ratio):
        starts = np.unique(np.r_[0 : count - width : max(1, width // overlap), count - width])
        firsts.append(starts)
        ends.append(starts + width)
    return np.concatenate(firsts), np.concatenate(ends)


def strongest_lobe(u: Reals, amplitudes: Reals, threshold: float, floor: float) -> Lobe:
    """Segment the pattern, and find where its best lobe crosses `threshold` times its own peak.

    `u` ascends, and `floor` is the amplitude of the background. The lobe is the box that matches
    best, so a noise spike elsewhere does not widen it, and its own ripple does not split it.
    """
    firsts, ends = boxes(len(u), 1.25, 12)
    running = np.concatenate(([0.0], np.cumsum(amplitudes - floor)))
    best = np.argmax((running[ends] - running[firsts]) / np.sqrt(ends - firsts))
    first, end = int(firsts[best]), int(ends[best])
    inside = amplitudes[first:end]
    lit = first + np.flatnonzero(inside >= threshold * inside.max())
    # A long dark gap means that the box has spanned two paths.
    gaps = np.flatnonzero(np.diff(lit) > max(2, (end - first) / 5))
    if len(gaps):
        lit = max(np.split(lit, gaps + 1), key=lambda part: (amplitudes[part] ** 2).sum())
    return lobe_around(u, amplitudes, int(lit[0]), int(lit[-1]) + 1, threshold)


def lobe_around(u: Reals, amplitudes: Reals, first: int, end: int, threshold: float) -> Lobe:
    """The lobe that holds the peak of samples [first, end), bridging any dips among them."""
    peak = float(amplitudes[first:end].max())
    level = threshold * peak
    lit = first + np.flatnonzero(amplitudes[first:end] >= level)
    first, last = int(lit[0]), int(lit[-1])
    while first > 0 and amplitudes[first - 1] >= level:
        first -= 1
    while last < len(u) - 1 and amplitudes[last + 1] >= level:
        last += 1

    def crossing(inner: int, outer: int) -> float:
        if not 0 <= outer < len(u):
            return float(u[inner])
        share = (amplitudes[inner] - level) / (amplitudes[inner] - amplitudes[outer])
        return float(u[inner] + share * (u[outer] - u[inner]))

    return Lobe(first, last + 1, peak, crossing(first, first - 1), crossing(last, last + 1))


def across_sine(edge: ArrayLike, across: ArrayLike) -> Reals:
    """s = edge / K with K = √(1 − across²), for an edge where the other wavenumber is `across`.

    Along one semi-ellipse s is constant.
    """
    return np.asarray(np.asarray(edge) / np.sqrt(np.maximum(1 - np.square(across), 1e-12)))


def edge_slope(sine: ArrayLike) -> Reals:
    """t = s / √(1 − s²), which is (x ± L/2) / z for the end of the array that casts the edge."""
    sine = np.clip(sine, -0.99999, 0.99999)
    return np.asarray(sine / np.sqrt(1 - sine**2))


def closed_form(low: ArrayLike, high: ArrayLike, length_m: float) -> tuple[Reals, Reals]:
    """(u, 1 / range) of the point whose pattern on a line has these edges.

    z = L / (t_high − t_low) and x = z·(t_high + t_low) / 2. Signed edges need none of the paper's
    branches, and this form stays finite in the far field.
    """
    t_low, t_high = edge_slope(low), edge_slope(high)
    tangent = (t_high + t_low) / 2
    cosine = 1 / np.sqrt(1 + tangent**2)
    return tangent * cosine, (t_high - t_low) * cosine / length_m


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
