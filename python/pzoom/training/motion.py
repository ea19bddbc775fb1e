# SPDX-License-Identifier: GPL-3.0-or-later
"""How a user moves between sweeps: an interacting multiple-model (IMM) Kalman filter.

The state is in modified polar coordinates: the place (u_x, [u_y], 1 / r), and then the velocity
over the range, w = (v_x, [v_y], v_z) / r. A sweep measures the place itself, and the far field is
an ordinary value. With d the unit vector to the user, a constant velocity gives after a time t

    p = d + w·t        d ← p / |p|        1 / r ← (1 / r) / |p|        w ← w / |p|

The models differ in the density of a white acceleration, and the sweeps decide between them. A bad
value of a tuned number shows in benchmarks/tracking.py.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.inference.under_prior import Gaussians
from pzoom.model.types import Reals

# The acceleration's density over the square of the usual acceleration, in seconds, for a user who
# goes straight, turns, and swerves. Neighbours differ about fivefold in acceleration.
DENSITIES_S = np.array([0.01, 0.2, 5.0])
# The share of the time that a user spends in each, and the mean time until it is drawn anew.
SHARES, SOJOURN_S = np.array([0.45, 0.45, 0.1]), 1.0
# Each component of a new user's velocity has the deviation that the usual acceleration gives in so
# long: for a walker, a brisk pace.
SPEEDING_UP_S = 2.0
# Of the finite differences; every part of the state enters smoothly on a scale near 1.
STEP = 1e-7
# A user is held this far in front of the array, as a direction cosine, where the state is regular.
LEAST_U_Z = 0.02


class Motion(NamedTuple):
    """The belief under each model: its probability, mean [model, state] and covariance."""

    weights: Reals
    means: Reals
    covariances: Reals

    @classmethod
    def starting(cls, place: Reals, covariance: Reals, acceleration_mps2: float) -> Motion:
        """At one measured place, with an unknown velocity."""
        size = len(place)
        whole = np.eye(2 * size) * (acceleration_mps2 * SPEEDING_UP_S) ** 2
        whole *= place[-1] ** 2 + covariance[-1, -1]
        whole[:size, :size] = covariance
        mean = np.append(place, np.zeros(size))
        return cls(SHARES, np.tile(mean, (len(SHARES), 1)), np.tile(whole, (len(SHARES), 1, 1)))

    @property
    def size(self) -> int:
        """The axes of the place: 2 for a line, and 3 for a plane."""
        return int(self.means.shape[1] // 2)

    @property
    def places(self) -> Gaussians:
        """The belief of the place alone."""
        size = self.size
        return Gaussians(self.weights, self.means[:, :size], self.covariances[:, :size, :size])

    def place_after(self, elapsed_s: float) -> Reals:
        """Where the mean state leads."""
        return _moved(self.weights @ self.means, elapsed_s)[: self.size]

    def predicted(self, elapsed_s: float, acceleration_mps2: float) -> Motion:
        """The belief so much later."""
        size, stay = self.size, math.exp(-elapsed_s / SOJOURN_S)
        # [to, from]
        flows = (stay * np.eye(len(SHARES)) + (1 - stay) * SHARES[:, None]) * self.weights + 1e-300
        mixed = [Gaussians(row / row.sum(), *self[1:]).moments() for row in flows]
        means, covariances = (np.array(each) for each in zip(*mixed, strict=True))
        moved = _moved(means[:, None] + STEP * np.eye(2 * size + 1, 2 * size, -1), elapsed_s)
        slopes = (moved[:, 1:] - moved[:, :1]) / STEP
        # How a small move and a small change of velocity, both over the range, change the state.
        place, turn = np.split(self.weights @ moved[:, 0], 2)
        direction = _direction(place)
        effect = np.eye(2 * size)
        effect[:, :size] -= np.outer(np.append(place, turn), direction)
        effect[size - 1, size - 1] -= 1
        growth = [[elapsed_s**3 / 3, elapsed_s**2 / 2], [elapsed_s**2 / 2, elapsed_s]]
        noise = effect @ np.kron(growth, np.eye(size)) @ effect.T
        noise *= acceleration_mps2**2 * (place[-1] ** 2 + covariances[0, size - 1, size - 1])
        covariances = slopes.swapaxes(1, 2) @ covariances @ slopes
        covariances += DENSITIES_S[:, None, None] * noise
        return Motion(flows.sum(axis=1), moved[:, 0], covariances)

    def updated(self, places: Gaussians) -> Motion:
        """Given each model's posterior of the place. The velocity follows by its correlation."""
        before = self.places
        gains = np.linalg.solve(before.covariances, self.covariances[:, : self.size])
        means = self.means + np.einsum("mps,mp->ms", gains, places.means - before.means)
        change = gains.swapaxes(1, 2) @ (places.covariances - before.covariances) @ gains
        covariances = self.covariances + change
        return Motion(places.weights, means, (covariances + covariances.swapaxes(1, 2)) / 2)

    def widened(self, covariance: Reals | None) -> Motion:
        """With a further error of the place, if there is one."""
        if covariance is None:
            return self
        return self._replace(covariances=self.covariances + np.pad(covariance, (0, self.size)))

    def cartesian(self) -> tuple[Reals, Reals]:
        """(x, y, z, v_x, v_y, v_z) and its covariance, for a user at a finite range."""
        size = self.size
        mean, covariance = Gaussians(*self).moments()
        direction, inverse_range = _direction(mean[:size]), mean[size - 1]
        state = np.append(direction, mean[size:]) / inverse_range
        slopes = np.eye(2 * size) / inverse_range
        slopes[size - 1, : size - 1] = -direction[:-1] / direction[-1] / inverse_range
        slopes[:, size - 1] = -state / inverse_range
        spread = np.eye(6)[:, [0, 2, 3, 5]] if size == 2 else np.eye(6)
        return spread @ state, spread @ slopes @ covariance @ slopes.T @ spread.T


def _direction(places: Reals) -> Reals:
    """[..., (u_x, [u_y], u_z)]"""
    across = places[..., :-1]
    u_z = np.sqrt(np.maximum(1 - (across**2).sum(axis=-1, keepdims=True), LEAST_U_Z**2))
    return np.concatenate([across, u_z], axis=-1)


def _moved(states: Reals, elapsed_s: float) -> Reals:
    """[..., state] after so long at a constant velocity."""
    places, turns = np.split(states, 2, axis=-1)
    direction = _direction(places)
    ahead = direction + turns * elapsed_s
    stretch = np.sqrt((ahead**2).sum(axis=-1) / (direction**2).sum(axis=-1))[..., None]
    return np.asarray(np.concatenate([ahead[..., :-1], places[..., -1:], turns], axis=-1) / stretch)
