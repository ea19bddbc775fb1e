# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of a user's place, under a prior that is a mixture of Gaussians.

A place is θ = (u_x, [u_y], 1 / range). Each component p_m of the prior gets the mean and the
covariance of p_m(θ)·exp ℓ(θ), and a weight in proportion to its integral. ℓ is the Rician
log-likelihood of `fit`, over that of noise alone.

A weak sweep's ℓ has many maxima, and a strong one's is far narrower than the prior. So the integral
is by importance sampling, on fixed nodes from both the prior and the Gaussians at the maxima.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pzoom import _kernels
from pzoom.estimators.detection.scan import Scan, whitened
from pzoom.estimators.inference.fisher_scoring import FisherScoring
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.estimators.inference.residual import Residual, whole_response
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.types import Mask, Reals

# The nodes of each Gaussian that is sampled, and how much wider than it they are spread.
NODES, WIDENING = 48, 1.3
# So many of the prior's best nodes are climbed from, and so many maxima are sampled.
STARTS, MOST_MAXIMA = 2, 3
# The samples that count lie within the predicted lobe, so many deviations of its place, and so many
# beamwidths or subcarriers more for its edges.
WINDOW_DEVIATIONS, WINDOW_MARGIN = 4, 3
# For d axes, the root of x^(d + 1) = x + 1. Multiples of its inverse powers fill a cube evenly.
_EVEN_ROOTS = {2: 1.324717957244746, 3: 1.2207440846057596}


class Gaussians(NamedTuple):
    """A mixture: weights that sum to 1, means [component, axis], and covariances."""

    weights: Reals
    means: Reals
    covariances: Reals

    def moments(self) -> tuple[Reals, Reals]:
        """The mean and the covariance of the whole."""
        mean = self.weights @ self.means
        misses = self.means - mean
        within = np.einsum("k,kij->ij", self.weights, self.covariances)
        return mean, within + (misses.T * self.weights) @ misses

    def log_densities(self, places: Reals) -> Reals:
        """[component, place], without the weights."""
        misses = places - self.means[:, None]
        squares = (misses @ np.linalg.inv(self.covariances) * misses).sum(axis=-1)
        volumes = np.linalg.slogdet(2 * math.pi * self.covariances)[1]
        return np.asarray(-(squares + volumes[:, None]) / 2)

    def nodes(self) -> Reals:
        """[node, axis]: NODES places for each component, spread as it is."""
        size = self.means.shape[1]
        spread = _unit_nodes(size) @ np.linalg.cholesky(self.covariances).swapaxes(1, 2)
        return np.asarray((self.means[:, None] + spread).reshape(-1, size))

    def given(self, place: Reals, covariance: Reals) -> tuple[Gaussians, float]:
        """The posterior after a Gaussian measurement, and half the least squared innovation."""
        totals = self.covariances + covariance
        gains = np.linalg.solve(totals, self.covariances).swapaxes(1, 2)
        misses = place - self.means
        squares = (misses * np.linalg.solve(totals, misses[..., None])[..., 0]).sum(axis=1)
        masses = np.log(self.weights + 1e-300) - (squares + np.linalg.slogdet(totals)[1]) / 2
        means = self.means + (gains @ misses[..., None])[..., 0]
        return Gaussians(normalized(masses), means, gains @ covariance), float(squares.min() / 2)


class Fix(NamedTuple):
    """What a sweep says under a prior.

    evidence: the log-likelihood of a user who is where the prior says, over that of noise alone.
    surprise: the log-likelihood by which the best place of all beats those that the prior allows.
    doubt: why one path at the posterior's mean does not explain the pattern, if it does not.
    """

    posterior: Gaussians
    evidence: float
    surprise: float
    doubt: str | None


def place_of(point: Point | Reals, size: int) -> Reals:
    """The `size` axes of a point that an array measures."""
    return np.array(point)[..., :: 4 - size]


def points_of(places: Reals) -> Reals:
    """[..., (u_x, u_y, 1 / range)]: the reverse."""
    return places if places.shape[-1] == 3 else np.insert(places, 1, 0.0, axis=-1)


def fit_under(scan: Scan, prior: Gaussians, rival: Point | None) -> Fix | None:
    """The sweep under `prior`; None if it does not look there. `rival` is its answer under none."""
    centre, spread = prior.moments()
    size, origin = len(centre), physical(points_of(centre))
    window = _window(scan, origin, np.sqrt(np.diag(spread)))
    if not (window.any() and scan.noise > 0):
        return None
    axes = Coordinates(scan.setup, origin)
    # The places of one step along each of the scoring's axes.
    units = np.diag(place_of(axes.to_points(np.eye(size)) - np.array(origin), size))
    amplitudes = whitened(scan.pattern.energies, scan.noise, scan.setup.symbols)
    response = Response(scan.setup, scan.pattern.beams, window)
    scoring = FisherScoring(response, _kernels.Rician(amplitudes[window]), axes)

    wide = prior._replace(covariances=WIDENING**2 * prior.covariances)
    offsets = axes.to_offsets(points_of(wide.nodes()))
    scores = scoring.scores(offsets)
    starts = offsets[np.argsort(-scores)[:STARTS]]
    maxima = scoring.maximize(np.vstack([starts, axes.to_offsets(rival)]) if rival else starts)
    peaks = place_of(axes.to_points(maxima.offsets[:MOST_MAXIMA]), size)
    residual = Residual(scan, points_of(peaks[0]), window)
    noise_scale = max(residual.noise_scale * residual.noise / scan.noise, 1e-3)

    # Each maximum, as a Gaussian measurement, pulls the prior to where its posterior lies.
    information = maxima.information[:MOST_MAXIMA] / np.outer(units, units) / noise_scale
    covariances = np.linalg.inv(information + np.linalg.inv(spread))
    means = centre + (covariances @ information @ (peaks - centre)[..., None])[..., 0]
    near = Gaussians(np.ones(len(means)), means, WIDENING**2 * covariances)
    scores = np.append(scores, scoring.scores(axes.to_offsets(points_of(near.nodes()))))
    sampled = Gaussians(*map(np.concatenate, zip(wide, near, strict=True)))
    posterior, evidence, allowed = _weighted(prior, sampled, scores / noise_scale, covariances[0])

    surprise = maxima.scores[0] / noise_scale - allowed
    found = points_of(posterior.moments()[0])
    if rival:
        whole = whole_response(scan.setup, scan.pattern.beams).to_points([rival, found])
        theirs, ours = _kernels.Rician(amplitudes[:, scan.setup.band.active].ravel()).score(whole)[
            0
        ]
        surprise = max(surprise, (theirs - ours) / noise_scale)
    return Fix(posterior, evidence, float(surprise), residual.doubt)


def _weighted(
    prior: Gaussians, sampled: Gaussians, scores: Reals, finest: Reals
) -> tuple[Gaussians, float, float]:
    """The posterior from the scores at the nodes of `sampled`, and the evidence.

    Also the best score, less half the squared distance from the prior's nearest component.
    """
    nodes = sampled.nodes()
    drawn = np.logaddexp.reduce(sampled.log_densities(nodes)) + math.log(NODES)
    densities = prior.log_densities(nodes)
    masses = densities + scores - drawn
    totals = np.logaddexp.reduce(masses, axis=1)
    weights = np.exp(masses - totals[:, None])
    means = weights @ nodes
    misses = nodes - means[:, None]
    covariances = (misses.swapaxes(1, 2) * weights[:, None]) @ misses
    # Where few nodes carry the weight, their scatter understates the spread.
    floor = np.linalg.inv(np.linalg.inv(prior.covariances) + np.linalg.inv(finest))
    covariances += (weights**2).sum(axis=1)[:, None, None] ** 2 * floor
    totals += np.log(prior.weights + 1e-300)
    tops = -np.linalg.slogdet(2 * math.pi * prior.covariances)[1] / 2
    allowed = (densities - tops[:, None] + scores).max()
    posterior = Gaussians(normalized(totals), means, covariances)
    return posterior, float(np.logaddexp.reduce(totals)), float(allowed)


def _window(scan: Scan, point: Point, deviations: Reals) -> Mask:
    """The samples that a user may light who is within these deviations of `point`."""
    setup = scan.setup
    nearest = point.inverse_range + WINDOW_DEVIATIONS * deviations[-1]
    sides = zip(
        point, deviations[:-1], setup.array.lengths_m, setup.codebook.beamwidths, strict=False
    )
    intervals = []
    for u, deviation, length_m, beamwidth in sides:
        margin = WINDOW_MARGIN * max(beamwidth, scan.layout.step) + WINDOW_DEVIATIONS * deviation
        reach = length_m * nearest / 2 + margin
        intervals.append((u - reach, u + reach))
    return scan.layout.window(*intervals)


@lru_cache
def _unit_nodes(size: int) -> Reals:
    """[node, axis]: evenly spread, with exactly the mean and the covariance of a unit Gaussian."""
    steps = _EVEN_ROOTS[size] ** -np.arange(1.0, size + 1)
    half = ndtri((0.5 + np.arange(1, NODES // 2 + 1)[:, None] * steps) % 1)
    nodes = np.vstack([half, -half])
    return np.asarray(nodes @ np.linalg.inv(np.linalg.cholesky(nodes.T @ nodes / NODES)).T)
