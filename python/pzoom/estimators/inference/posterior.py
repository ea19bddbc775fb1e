# SPDX-License-Identifier: GPL-3.0-or-later
"""From a likelihood's maxima or samples to the place to focus on, and its uncertainty."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators import reasons
from pzoom.estimators.estimate import Candidate, Estimate, status_of
from pzoom.estimators.inference.fisher_scoring import FisherScoring, Maxima
from pzoom.estimators.inference.prior import (
    PLANE_WAVE_CHANCE,
    RAYLEIGH,
    hedged_half_width,
    near_chance,
    width_prior,
)
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# A beam that misses by Δ keeps about exp(−loss·Δ²) of its gain: the variance of the phase error.
LOSS_BY_CENTRE = (2 * math.pi) ** 2 / 12
LOSS_BY_WIDTH = (2 * math.pi) ** 2 / 180
# Under a pre-focused sweep, the most loss to expect of an `ok` beam, as −ln gain. A Gaussian error
# of this size halves the gain about once in 100 times.
MOST_PREFOCUSED_LOSS = 0.1


@lru_cache
def beam_losses(axes: int) -> Reals:
    """[axis]: that loss, for each axis of `Coordinates`."""
    losses = np.array([LOSS_BY_CENTRE] * (axes - 1) + [LOSS_BY_WIDTH])
    losses.flags.writeable = False
    return losses


class PlaneWave(NamedTuple):
    """The best far-field pattern, and the log-likelihood by which it trails the best of all."""

    offsets: Reals
    covariance: Reals
    deficit: float

    @classmethod
    def near(
        cls, start: Reals, scoring: FisherScoring, maxima: Maxima, noise_scale: float
    ) -> PlaneWave:
        """Maximize among plane waves from the direction of `start`."""
        start = np.array([[*start[:-1].tolist(), -scoring.axes.half_width]])
        flat = scoring.maximize(start, flat=True)
        flat.information[0, -1] = flat.information[0, :, -1] = 0
        covariance = _kernels.inverses(flat.information, 1 / noise_scale, 0)[0][0]
        return cls(
            flat.offsets[0], covariance, float(maxima.scores[0] - flat.scores[0]) / noise_scale
        )


class Posterior(NamedTuple):
    """Weighted positions [particle, axis], and the covariance within a particle."""

    axes: Coordinates
    offsets: Reals
    weights: Reals
    covariance: Reals

    @classmethod
    def from_maxima(cls, axes: Coordinates, maxima: Maxima, noise_scale: float) -> Posterior:
        """Laplace's approximation at each maximum."""
        # Where the pattern says nothing about an axis, the lobe's own size is the deviation.
        vague = 1 / (2 + abs(axes.half_width) / 2) ** 2
        covariances, determinants = _kernels.inverses(maxima.information, 1 / noise_scale, vague)
        if len(covariances) == 1:
            return cls(axes, maxima.offsets, np.array([1.0]), covariances[0])
        prior = width_prior(axes.half_width + maxima.offsets[:, -1])
        weights = normalized(maxima.scores / noise_scale + np.log(prior / np.sqrt(determinants)))
        return cls(axes, maxima.offsets, weights, np.einsum("k,kij->ij", weights, covariances))

    def best_focus(self) -> Reals:
        """The offset with the most expected gain: the mean of what one beam can cover."""
        if len(self.weights) == 1:
            return np.asarray(self.offsets[0])
        return _kernels.best_focus(self.offsets, self.weights, beam_losses(self.axes.size))

    def estimate(
        self, plane: PlaneWave | None, doubt: str | None, candidates: tuple[Candidate, ...]
    ) -> Estimate:
        """The answer, with standard deviations that count every particle, near or not."""
        focus = self.best_focus()
        covariance = self.spread(focus) if len(self.weights) > 1 else self.covariance
        half_width = self.axes.half_width + float(focus[-1])
        near = near_chance(plane.deficit, half_width, covariance[-1, -1] ** 0.5) if plane else 1.0
        if plane and near < PLANE_WAVE_CHANCE:
            weights = np.append(near * self.weights, 1 - near)
            both = self._replace(offsets=np.vstack([self.offsets, plane.offsets]), weights=weights)
            focus = both.best_focus()
            half_widths = np.abs(self.axes.half_width + self.offsets[:, -1])
            least = hedged_half_width(half_widths, self.weights, self.covariance[-1, -1])
            focus[-1] = max(focus[-1], least - self.axes.half_width)
            covariance = both.spread(focus) + (1 - near) * plane.covariance
        elif near <= 0.5 and half_width > 1:
            # A plane wave and a plainly curved one fit alike, so neither may be claimed.
            doubt = doubt or reasons.NEAR_OR_FAR
        point = physical(self.axes.to_points(focus))
        if self.axes.half_width + focus[-1] < RAYLEIGH:
            point = point._replace(inverse_range=0.0)
            if near > 0.5:
                # The lobe was plainly wide, and the fit has run off to a plane wave.
                doubt = doubt or reasons.NOT_ONE_PATH
        deviations = self.axes.deviations(point, covariance)
        return Estimate(status_of(doubt, near > 0.5), point, *deviations, candidates, reason=doubt)

    def doubt_under(self, setup: Setup) -> str | None:
        """Why the beam is in doubt, if the sweep is pre-focused.

        Such a sweep spreads the lobes of users outside its interval, and may show them on the wrong
        side of a focus. Where the answer lies is then no guide, so only a sure beam is `ok`.
        """
        if not setup.prefocus_m:
            return None
        loss = np.diag(self.spread(self.best_focus())) @ beam_losses(self.axes.size)
        return reasons.OUT_OF_FOCUS if loss > MOST_PREFOCUSED_LOSS else None

    def spread(self, focus: Reals) -> Reals:
        """The whole covariance about `focus`."""
        return np.asarray(self.covariance + _kernels.spread(self.offsets, self.weights, focus))


def normalized(log_masses: Reals) -> Reals:
    """Weights that sum to 1."""
    weights = np.exp(log_masses - log_masses.max())
    return np.asarray(weights / weights.sum())


def physical(point: Reals) -> Point:
    """The nearest point in front of the array."""
    u_x, u_y, inverse_range = point.tolist()
    excess = max(1.0, math.hypot(u_x, u_y) / 0.99999)
    return Point(u_x / excess, u_y / excess, max(inverse_range, 0.0))
