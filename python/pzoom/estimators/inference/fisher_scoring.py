# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximize a likelihood of the exact pattern over the position, from many starts at once.

Fisher scoring steps by θ ← θ + I(θ)⁻¹·∇ℓ(θ), for the log-likelihood ℓ and its Fisher information I.
θ is in the beamwidths of `Coordinates`, and each step is kept within a trust radius. The
steps, and the likelihoods, are in lib/kernels.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.model.coordinates import Coordinates
from pzoom.model.response import Response
from pzoom.model.types import Mask, Reals

# The step of the finite differences, in beamwidths, and what keeps the information invertible.
STEP, RIDGE = _kernels.SCORING_STEP, _kernels.SCORING_RIDGE
# A restart goes on from this many points of its grid.
RESTARTS = 3


class Maxima(NamedTuple):
    """Local maxima k, best first: [k, axis], [k], and the information [k, axis, axis]."""

    offsets: Reals
    scores: Reals
    information: Reals


class FisherScoring:
    """A likelihood as a function of the position."""

    def __init__(
        self, response: Response, likelihood: _kernels.Likelihood, axes: Coordinates
    ) -> None:
        self.axes = axes
        self._native = _kernels.FisherScoring(response.native, likelihood, axes.native)

    def scores(self, offsets: Reals) -> Reals:
        """[point]"""
        return self._native.scores(offsets)

    def best(self, offsets: Reals, count: int) -> Reals:
        """The likeliest `count` of [point, axis]."""
        return (
            offsets if len(offsets) <= count else offsets[(-self.scores(offsets)).argsort()[:count]]
        )

    def maximize(self, starts: Reals, flat: bool = False) -> Maxima:
        """The maxima that [start, axis] lead to. With `flat`, the curvature stays as it starts."""
        return Maxima(*self._native.maximize(starts, flat, None))

    def restart(
        self,
        maxima: Maxima,
        pitch: float,
        reach: int,
        possible: Callable[[Reals], Mask] | None = None,
    ) -> Maxima:
        """Maximize again from the best of a grid around the top maximum, as ripple may trap it.

        `possible` tells which of [point, axis] are worth a try.
        """
        grid = maxima.offsets[0] + pitch * _lattice(self.axes.size, reach)
        if possible:
            grid = grid[possible(grid)]
        return Maxima(*self._native.maximize(self.best(grid, RESTARTS), False, maxima))


@lru_cache
def _lattice(dimensions: int, reach: int) -> Reals:
    """The whole-numbered points within about `reach` of the origin, less the origin."""
    points = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimensions)), float)
    lengths = np.linalg.norm(points, axis=1)
    return points[(lengths > 0) & (lengths <= reach + 0.75)]
