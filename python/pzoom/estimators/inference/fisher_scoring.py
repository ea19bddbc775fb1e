# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximize a likelihood of the exact pattern over the position, from many starts at once.

Fisher scoring steps by θ ← θ + I(θ)⁻¹·∇ℓ(θ), for the log-likelihood ℓ and its Fisher information I.
θ is in the beamwidths of `Coordinates`, and each step is kept within a trust radius.
"""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from pzoom.model.coordinates import Coordinates
from pzoom.model.response import Response
from pzoom.model.types import Complexes, Reals

# The step of the finite differences, in beamwidths: far above single precision's rounding.
STEP = 0.01
ITERATIONS = 15
# The first trust radius: half a beamwidth, and this share of the lobe's half width. It grows after
# a step that gains, and shrinks after one that does not.
FIRST_RADIUS, RADIUS_SHARE, GROWTH, SHRINKAGE = 0.5, 0.05, 1.5, 3
# Keeps the information invertible along an axis about which the pattern says nothing.
RIDGE = 1e-3
# A start has converged once its step gains less log-likelihood than this, or is shorter than this.
LEAST_GAIN, LEAST_STEP = 0.02, 2e-4
# It is given up when so many times its predicted gain leaves it this far below the best start.
OPTIMISM, HOPELESS = 4, 10
# A restart goes on from this many points of its grid.
RESTARTS = 3
# Maxima closer than this on every axis are one.
SAME_MAXIMUM = 0.1


class Likelihood(Protocol):
    """Of the measurement, given noise-free patterns of unknown gain."""

    def score(self, patterns: Complexes, /) -> tuple[Reals, Reals]:
        """The log-likelihood and the best gain of each of [point, sample]."""

    def linearize(self, patterns: Complexes, /) -> tuple[Reals, Reals, Reals]:
        """Log-likelihood, gradient and information, from [point, here and a step on each axis]."""


class Maxima(NamedTuple):
    """Local maxima k, best first: [k, axis], [k], and the information [k, axis, axis]."""

    offsets: Reals
    scores: Reals
    information: Reals


class FisherScoring:
    """A likelihood as a function of the position."""

    def __init__(self, response: Response, likelihood: Likelihood, axes: Coordinates) -> None:
        self.axes = axes
        self._response, self._likelihood = response, likelihood
        self._stencil = STEP * np.eye(axes.size + 1, axes.size, -1)

    def scores(self, offsets: Reals) -> Reals:
        """[point]"""
        return self._likelihood.score(self._response.to_points(self.axes.to_points(offsets)))[0]

    def maximize(self, starts: Reals, flat: bool = False) -> Maxima:
        """The maxima that [start, axis] lead to. With `flat`, the curvature stays as it starts."""
        offsets = starts.copy()
        scores, gradients, information = self._linearize(offsets)
        radii = np.full(len(offsets), FIRST_RADIUS + RADIUS_SHARE * abs(self.axes.half_width))
        live = np.arange(len(offsets))
        ridge = RIDGE * np.eye(self.axes.size)
        if flat:
            ridge[-1, -1] = 1e30
        for _ in range(ITERATIONS):
            steps = np.linalg.solve(information[live] + ridge, gradients[live, :, None])[..., 0]
            lengths = np.sqrt((steps**2).sum(axis=1)) + 1e-12
            promised = (steps * gradients[live]).sum(axis=1)
            shrink = np.minimum(1, radii[live] / lengths)
            # Go on while a step gains something, and could lift this start to the best one.
            hopeful = scores[live] + OPTIMISM * promised > scores.max() - HOPELESS
            going = (promised * shrink > LEAST_GAIN) & (lengths * shrink > LEAST_STEP) & hopeful
            if not going.any():
                break
            live, taken = live[going], (lengths * shrink)[going]
            trials = offsets[live] + (steps * shrink[:, None])[going]
            new_scores, new_gradients, new_information = self._linearize(trials)
            better = new_scores > scores[live]
            radii[live] = np.where(
                better, np.maximum(radii[live], GROWTH * taken), taken / SHRINKAGE
            )
            moved = live[better]
            offsets[moved], scores[moved] = trials[better], new_scores[better]
            gradients[moved], information[moved] = new_gradients[better], new_information[better]
        return distinct(Maxima(offsets, scores, information))

    def restart(self, maxima: Maxima, pitch: float, reach: int) -> Maxima:
        """Maximize again from the best of a grid around the top maximum, as ripple may trap it."""
        grid = maxima.offsets[0] + pitch * _lattice(self.axes.size, reach)
        others = self.maximize(grid[np.argsort(-self.scores(grid))[:RESTARTS]])
        return distinct(Maxima(*map(np.concatenate, zip(maxima, others, strict=True))))

    def _linearize(self, offsets: Reals) -> tuple[Reals, Reals, Reals]:
        points = self.axes.to_points(offsets[:, None] + self._stencil)
        patterns = self._response.to_points(points.reshape(-1, 3))
        scores, gradients, information = self._likelihood.linearize(
            patterns.reshape(*points.shape[:2], -1)
        )
        return scores, gradients / STEP, information / STEP**2


def distinct(maxima: Maxima) -> Maxima:
    """Sorted, and without the starts that reached the same maximum as a better one."""
    kept: list[int] = []
    for index in np.argsort(-maxima.scores).tolist():
        if all(
            np.abs(maxima.offsets[index] - maxima.offsets[other]).max() > SAME_MAXIMUM
            for other in kept
        ):
            kept.append(index)
    return Maxima(*(column[kept] for column in maxima))


@lru_cache
def _lattice(dimensions: int, reach: int) -> Reals:
    """The whole-numbered points within about `reach` of the origin, less the origin."""
    points = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimensions)), float)
    lengths = np.linalg.norm(points, axis=1)
    return points[(lengths > 0) & (lengths <= reach + 0.75)]
