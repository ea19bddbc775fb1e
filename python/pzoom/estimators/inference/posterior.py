# SPDX-License-Identifier: GPL-3.0-or-later
"""From a likelihood's maxima or samples to the place to focus on, and its uncertainty."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.evidence import Aim, Evidence
from pzoom.estimators.inference.fisher_scoring import FisherScoring, Maxima
from pzoom.estimators.inference.prior import (
    PLANE_WAVE_CHANCE,
    RAYLEIGH,
    hedged_half_width,
    near_chance,
    width_prior,
)
from pzoom.estimators.thresholds import ELEMENT_TOLERANCE
from pzoom.model.beam_loss import beam_losses
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# A part of the channel that the model lacks does not average out as noise does. It misplaces a path
# by about this share of what it could at worst; see benchmarks/error_bars.py.
BIAS_SHARE = 0.2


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
        return _kernels.best_focus(self.offsets, self.weights, self.axes.losses)

    def evidence(
        self, plane: PlaneWave | None, misfit: float, chosen: Point | None = None
    ) -> Evidence:
        """For the best focus, or for a `chosen` one if there is surely a range to choose.

        plane: None if a plane wave is out of the question.
        misfit: the share of the path's energy that the model leaves unexplained.
        """
        axes, focus = self.axes, self.best_focus()
        covariance = self.spread(focus)
        half_width = axes.half_width + float(focus[-1])
        bias = misfit_covariance(axes, misfit)
        advantage = plane and plane.deficit
        near = near_chance(axes, half_width, covariance.item(-1), advantage, bias.item(-1))
        whole = self._with_plane_wave(plane, near) if plane else self
        if chosen and near > 1 - PLANE_WAVE_CHANCE:
            focus = axes.to_offsets(chosen)
        elif near < PLANE_WAVE_CHANCE:
            focus = whole.best_focus().copy()
            half_widths = np.abs(axes.half_width + self.offsets[:, -1])
            least = hedged_half_width(half_widths, self.weights, self.covariance.item(-1))
            focus[-1] = max(focus[-1], least - axes.half_width)
        point = physical(axes.to_points(focus))
        if near <= 0.5 and axes.half_width + focus[-1] < RAYLEIGH:
            point = point._replace(inverse_range=0.0)
        if chosen or near <= 0.5:
            covariance = whole.spread(focus)
        blur = float((whole.covariance + bias).diagonal() @ axes.losses)
        range_std_m, angle_std_deg = axes.deviations(point, covariance + bias)
        if chosen and near > 0.5:
            # The range goes as 1 / width, so an error counts for more at the longer range.
            range_std_m *= max((axes.half_width + focus[-1]) / half_width, 1.0)
        return Evidence(
            point,
            deviations=(range_std_m, angle_std_deg),
            near_chance=near,
            aim=Aim(whole.weights, axes.loss(whole.offsets - focus), blur),
        )

    def _with_plane_wave(self, plane: PlaneWave, near: float) -> Posterior:
        return Posterior(
            self.axes,
            np.vstack([self.offsets, plane.offsets]),
            np.append(near * self.weights, 1 - near),
            near * self.covariance + (1 - near) * plane.covariance,
        )

    @property
    def blur(self) -> float:
        """The mean loss of a beam on the first particle."""
        return float(self.spread(self.offsets[0]).diagonal() @ self.axes.losses)

    def spread(self, focus: Reals) -> Reals:
        """The whole covariance about `focus`."""
        return np.asarray(self.covariance + _kernels.spread(self.offsets, self.weights, focus))


def misfit_covariance(axes: Coordinates, misfit: float, distortion: float = 0.0) -> Reals:
    """Of a path's place: by the elements' tolerance, and by a share of its energy that is left.

    distortion: a share that a model explains, but that errors of the elements or of whole modules
        may have caused. They would have tilted and curved the wavefront too, which does not show.
    """
    each, modules = 1 / axes.setup.array.size, axes.setup.layout.module_count
    unseen = each * ELEMENT_TOLERANCE**2 + distortion * (1 / modules if modules > 1 else each)
    return (unseen + max(BIAS_SHARE, each) * misfit) * _unit_covariance(axes.setup)


@lru_cache(maxsize=8)
def _unit_covariance(setup: Setup) -> Reals:
    """That by which each axis costs a beam a loss of 1."""
    return np.diag(1 / beam_losses(setup))


def normalized(log_masses: Reals) -> Reals:
    """Weights that sum to 1."""
    weights = np.exp(log_masses - log_masses.max())
    return np.asarray(weights / weights.sum())


def physical(point: Reals) -> Point:
    """The nearest point in front of the array."""
    u_x, u_y, inverse_range = point.tolist()
    excess = max(1.0, math.hypot(u_x, u_y) / 0.99999)
    return Point(u_x / excess, u_y / excess, max(inverse_range, 0.0))
