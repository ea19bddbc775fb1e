# SPDX-License-Identifier: GPL-3.0-or-later
"""From a likelihood's peaks or samples to the place to focus on, and its uncertainty."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.estimate import Candidate, Estimate, status_of
from pzoom.estimators.inference.fisher_scoring import Climber, Peaks
from pzoom.estimators.inference.prior import PLAINLY_FAR, RAYLEIGH, log_prior, near_chance
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# A beam that misses by Δ keeps about exp(−loss·Δ²) of its gain: the variance of the phase error.
LOSS_BY_CENTRE = (2 * math.pi) ** 2 / 12
LOSS_BY_WIDTH = (2 * math.pi) ** 2 / 180


class PlaneWave(NamedTuple):
    """The best far-field pattern, and the log-likelihood by which it trails the best of all."""

    offsets: Reals
    covariance: Reals
    deficit: float

    @classmethod
    def near(cls, start: Reals, climber: Climber, peaks: Peaks, temperature: float) -> PlaneWave:
        """Climb among plane waves from the direction of `start`."""
        flat = climber.climb(np.append(start[:-1], -climber.axes.half_width)[None], flat=True)
        covariance = np.zeros_like(flat.information[0])
        covariance[:-1, :-1] = np.linalg.pinv(flat.information[0, :-1, :-1] / temperature)
        return cls(
            flat.offsets[0], covariance, float(peaks.scores[0] - flat.scores[0]) / temperature
        )


class Posterior(NamedTuple):
    """Weighted positions [particle, axis], and the covariance within a particle."""

    axes: Coordinates
    offsets: Reals
    weights: Reals
    blur: Reals

    @classmethod
    def from_peaks(cls, axes: Coordinates, peaks: Peaks, temperature: float) -> Posterior:
        """Laplace's approximation at each peak."""
        # Where the pattern says nothing about an axis, the lobe's own size is the doubt.
        vague = np.eye(axes.size) / (2 + abs(axes.half_width) / 2) ** 2
        covariances = np.linalg.inv(peaks.information / temperature + vague)
        masses = peaks.scores / temperature + np.linalg.slogdet(covariances)[1] / 2
        weights = normalized(masses + log_prior(axes.half_width + peaks.offsets[:, -1]))
        return cls(axes, peaks.offsets, weights, np.einsum("k,kij->ij", weights, covariances))

    def best_focus(self) -> Reals:
        """The offset with the most expected gain: the mean of what one beam can cover."""
        loss = np.full(self.axes.size, LOSS_BY_CENTRE)
        loss[-1] = LOSS_BY_WIDTH
        if len(self.weights) == 1:
            return np.asarray(self.offsets[0])
        scaled = self.offsets * np.sqrt(loss)
        squares = (scaled**2).sum(axis=1)
        gains = np.exp(2 * scaled @ scaled.T - squares - squares[:, None])
        focus = self.offsets[np.argmax(gains @ self.weights)]
        for _ in range(2):
            pulls = self.weights * np.exp(-((self.offsets - focus) ** 2) @ loss)
            focus = pulls @ self.offsets / pulls.sum()
        return np.asarray(focus)

    def estimate(
        self, plane: PlaneWave | None, unreliable: bool, candidates: tuple[Candidate, ...]
    ) -> Estimate:
        """The answer, with standard deviations that count every particle, near or not."""
        focus = self.best_focus()
        covariance = self._covariance(focus)
        half_width = self.axes.half_width + focus[-1]
        near = near_chance(plane.deficit, half_width, covariance[-1, -1] ** 0.5) if plane else 1.0
        if plane and near < PLAINLY_FAR:
            weights = np.append(near * self.weights, 1 - near)
            both = self._replace(offsets=np.vstack([self.offsets, plane.offsets]), weights=weights)
            focus = both.best_focus()
            covariance = both._covariance(focus) + (1 - near) * plane.covariance
        elif near <= 0.5 and half_width > 1:
            # A plane wave and a plainly curved one fit alike, so neither may be claimed.
            unreliable = True
        point = physical(self.axes.to_points(focus))
        if self.axes.half_width + focus[-1] < RAYLEIGH:
            point = point._replace(inverse_range=0.0)
        status = status_of(unreliable, resolved=near > 0.5)
        return Estimate(status, point, *self.axes.deviations(point, covariance), candidates)

    def _covariance(self, focus: Reals) -> Reals:
        misses = self.offsets - focus
        return np.asarray(self.blur + (misses.T * self.weights) @ misses)


def normalized(log_masses: Reals) -> Reals:
    """Weights that sum to 1."""
    weights = np.exp(log_masses - log_masses.max())
    return np.asarray(weights / weights.sum())


def physical(point: Reals) -> Point:
    """The nearest point in front of the array."""
    u_x, u_y, inverse_range = point.tolist()
    excess = max(1.0, math.hypot(u_x, u_y) / 0.99999)
    return Point(u_x / excess, u_y / excess, max(inverse_range, 0.0))
