# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximize a likelihood of the exact pattern over the position, from many starts at once."""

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
ROUNDS = 15


class Likelihood(Protocol):
    """Of the measurement, given noise-free patterns of unknown gain."""

    def score(self, patterns: Complexes, /) -> tuple[Reals, Reals]:
        """The log-likelihood and the best gain of each of [point, sample]."""

    def linearize(self, patterns: Complexes, /) -> tuple[Reals, Reals, Reals]:
        """Log-likelihood, gradient and information, from [point, here and a step on each axis]."""


class Peaks(NamedTuple):
    """Local maxima, best first: [peak, axis], [peak], and the information [peak, axis, axis]."""

    offsets: Reals
    scores: Reals
    information: Reals


class Climber:
    """A likelihood as a function of the position."""

    def __init__(self, response: Response, likelihood: Likelihood, axes: Coordinates) -> None:
        self.axes = axes
        self._response, self._likelihood = response, likelihood
        self._stencil = STEP * np.eye(axes.size + 1, axes.size, -1)

    def scores(self, offsets: Reals) -> Reals:
        """[point]"""
        return self._likelihood.score(self._response.to_points(self.axes.to_points(offsets)))[0]

    def climb(self, starts: Reals, flat: bool = False) -> Peaks:
        """Fisher scoring, with each step kept inside a radius that shrinks when it fails.

        With `flat`, the curvature stays as it starts.
        """
        offsets = starts.copy()
        scores, gradients, information = self._linearize(offsets)
        radii = np.full(len(offsets), 0.5 + 0.05 * abs(self.axes.half_width))
        live = np.arange(len(offsets))
        ridge = 1e-3 * np.eye(self.axes.size)
        if flat:
            ridge[-1, -1] = 1e30
        for _ in range(ROUNDS):
            steps = np.linalg.solve(information[live] + ridge, gradients[live, :, None])[..., 0]
            lengths = np.sqrt((steps**2).sum(axis=1)) + 1e-12
            promised = (steps * gradients[live]).sum(axis=1)
            shrink = np.minimum(1, radii[live] / lengths)
            # Go on while a step gains something, and could lift this start to the best one.
            hopeful = scores[live] + 4 * promised > scores.max() - 10
            going = (promised * shrink > 0.02) & (lengths * shrink > 2e-4) & hopeful
            if not going.any():
                break
            live, taken = live[going], (lengths * shrink)[going]
            trials = offsets[live] + (steps * shrink[:, None])[going]
            new_scores, new_gradients, new_information = self._linearize(trials)
            better = new_scores > scores[live]
            radii[live] = np.where(better, np.maximum(radii[live], 1.5 * taken), taken / 3)
            moved = live[better]
            offsets[moved], scores[moved] = trials[better], new_scores[better]
            gradients[moved], information[moved] = new_gradients[better], new_information[better]
        return distinct(Peaks(offsets, scores, information))

    def hop(self, peaks: Peaks, pitch: float, reach: int) -> Peaks:
        """Climb again from the best of a grid around the top peak, as ripple may trap it."""
        grid = peaks.offsets[0] + pitch * _lattice(self.axes.size, reach)
        others = self.climb(grid[np.argsort(-self.scores(grid))[:3]])
        return distinct(Peaks(*map(np.concatenate, zip(peaks, others, strict=True))))

    def _linearize(self, offsets: Reals) -> tuple[Reals, Reals, Reals]:
        points = self.axes.to_points(offsets[:, None] + self._stencil)
        patterns = self._response.to_points(points.reshape(-1, 3))
        scores, gradients, information = self._likelihood.linearize(
            patterns.reshape(*points.shape[:2], -1)
        )
        return scores, gradients / STEP, information / STEP**2


def distinct(peaks: Peaks) -> Peaks:
    """Sorted, and without the starts that reached the same summit as a better one."""
    kept: list[int] = []
    for index in np.argsort(-peaks.scores).tolist():
        if all(np.abs(peaks.offsets[index] - peaks.offsets[other]).max() > 0.1 for other in kept):
            kept.append(index)
    return Peaks(*(column[kept] for column in peaks))


@lru_cache
def _lattice(dimensions: int, reach: int) -> Reals:
    """The whole-numbered points within about `reach` of the origin, less the origin."""
    points = np.array(list(itertools.product(range(-reach, reach + 1), repeat=dimensions)), float)
    lengths = np.linalg.norm(points, axis=1)
    return points[(lengths > 0) & (lengths <= reach + 0.75)]
