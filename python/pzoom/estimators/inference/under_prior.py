# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of a user's place, under a prior that is a mixture of Gaussians.

A place is θ = (u_x, [u_y], 1 / range). Each component p_m of the prior gets the mean and the
covariance of p_m(θ)·exp ℓ(θ), and a weight in proportion to its integral. ℓ is the Rician
log-likelihood of `fit`, or that of `coherent` where there are complex values and they fit.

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
from pzoom.estimators.inference.fisher_scoring import RIDGE, STEP, FisherScoring, Maxima
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.estimators.inference.residual import Residual, whole_response
from pzoom.estimators.inference.tilt import levelled
from pzoom.estimators.thresholds import MOST_UNEXPLAINED
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.response import Response
from pzoom.model.types import Mask, Reals

# The nodes of each Gaussian that is sampled, and how much wider than it they are spread.
NODES, WIDENING = 48, 1.3
# So many of the prior's best nodes are climbed from, unless this many carry the posterior as it is.
STARTS, LEAST_EFFECTIVE_SIZE = 2, 16
# The noise is never taken to be less than this share of what the pattern alone shows.
LEAST_NOISE_SCALE = 1e-3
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


class EnergyScore(NamedTuple):
    """Where the energies of one or more sweeps would move a place that came from their phases.

    gradient, information: of the energies' log-likelihood there.
    variance: that of the gradient, if the place is right.
    """

    gradient: Reals
    information: Reals
    variance: Reals

    @classmethod
    def at(
        cls,
        place: Reals,
        response: Response,
        rician: _kernels.Rician,
        axes: Coordinates,
        noise_scale: float,
    ) -> EnergyScore:
        """Of one sweep."""
        steps = STEP * place_units(axes)
        stencil = points_of(place + steps * np.eye(axes.size + 1, axes.size, -1))
        _, gradients, information = rician.linearize(response.to_points(stencil)[None])
        information = information[0] / noise_scale + RIDGE * STEP**2 * np.eye(axes.size)
        information /= np.outer(steps, steps)
        return cls(gradients[0] / steps / noise_scale, information, information)

    def after(self, earlier: EnergyScore, kept: float) -> EnergyScore:
        """Summed with a share of an earlier one."""
        return EnergyScore(
            self.gradient + kept * earlier.gradient,
            self.information + kept * earlier.information,
            self.variance + kept**2 * earlier.variance,
        )

    def chi_squared(self) -> float:
        """Rao's score statistic: how far the energies are from agreeing with the place."""
        return float(self.gradient @ np.linalg.solve(self.variance, self.gradient))

    def bias(self) -> Reals:
        """The mean square of an error in the phases' place, for all that the energies can tell."""
        inverse = np.linalg.inv(self.information)
        return np.asarray(
            inverse @ (self.variance + np.outer(self.gradient, self.gradient)) @ inverse
        )


class Update(NamedTuple):
    """What a sweep says under a prior.

    evidence: the log-likelihood of a user who is where the prior says, over that of noise alone.
    surprise: the log-likelihood by which the best place of all beats those that the prior allows.
    unexplained: the share of the energy that one path at the likeliest place leaves.
    plain: the pattern shows nothing else, such as another path or a slope, that is worth a search.
    score: of the energies at the posterior's mean, if that came from the complex values.
    bias: the covariance of an error that later sweeps may repeat, and so do not average out.
    repeats: its noise is much that of the sweep before, as where errors of the elements make it.
    """

    posterior: Gaussians
    evidence: float
    surprise: float
    unexplained: float = 0.0
    plain: bool = False
    score: EnergyScore | None = None
    bias: Reals | None = None
    repeats: bool = False


def place_of(point: Point | Reals, size: int) -> Reals:
    """The `size` axes of a point that an array measures."""
    return np.array(point)[..., :: 4 - size]


def points_of(places: Reals) -> Reals:
    """[..., (u_x, u_y, 1 / range)]: the reverse."""
    return places if places.shape[-1] == 3 else np.insert(places, 1, 0.0, axis=-1)


def place_units(axes: Coordinates) -> Reals:
    """[axis]: by how much a place moves for a beamwidth along each of `axes`."""
    steps = axes.to_points(np.eye(2, 1) * np.ones(axes.size))
    return place_of(steps[0] - steps[1], axes.size)


def fit_under(
    scan: Scan, prior: Gaussians, rival: Point | None, phases: bool, earlier: Pattern | None = None
) -> Update | None:
    """The sweep under `prior`; None if it does not look there.

    `rival` is its answer under no prior. With `phases`, complex values are used where they fit.
    `earlier` is the sweep before it.
    """
    setup, pattern = scan.setup, scan.pattern
    centre, spread = prior.moments()
    origin = physical(points_of(centre))
    window = _window(scan, origin, np.sqrt(np.diag(spread)))
    if not (window.any() and scan.noise > 0):
        return None
    amplitudes = whitened(pattern.energies, scan.noise, scan.symbols)
    response, axes = Response(setup, pattern.beams, window), Coordinates(setup, origin)
    rician = _kernels.Rician(amplitudes[window])
    energies = FisherScoring(response, rician, axes)
    coherent, unexplained = None, 0.0
    if phases and pattern.values is not None:
        coherent, unexplained = _from_values(scan, window, prior, rival, response, axes)
    sample = coherent[0] if coherent else _Sample(prior, energies, rival)
    best = points_of(sample.best)
    residual = coherent[1] if coherent else Residual(scan, best, window)
    correction = max(residual.noise / scan.noise, LEAST_NOISE_SCALE)
    noise_scale = residual.noise_scale * correction
    posterior, dilution, surprise = sample.posterior(correction if coherent else noise_scale)
    # Noise matches some timing of the values all too easily, so the energies do the detecting.
    heard = float(energies.scores(axes.to_offsets(best[None]))[0]) / noise_scale
    if rival:
        whole = whole_response(setup, pattern.beams).to_points([rival, best])
        scores, _ = _kernels.Rician(amplitudes[:, setup.band.active].ravel()).score(whole)
        surprise = max(surprise, float(scores[0] - scores[1]) / noise_scale)
    unexplained = max(unexplained, residual.unexplained)
    repeats = False
    if earlier and (earlier.beams, earlier.setup.band) == (pattern.beams, setup.band):
        repeats = residual.repeats(scan, scan.on_active(earlier.energies))
    faulty = unexplained > MOST_UNEXPLAINED or residual.misfit or repeats
    plain = not (faulty or levelled(scan, residual))
    score = (
        EnergyScore.at(posterior.moments()[0], response, rician, axes, noise_scale)
        if coherent
        else None
    )
    return Update(posterior, heard + dilution, surprise, unexplained, plain, score, repeats=repeats)


def _from_values(
    scan: Scan,
    window: Mask,
    prior: Gaussians,
    rival: Point | None,
    response: Response,
    axes: Coordinates,
) -> tuple[tuple[_Sample, Residual] | None, float]:
    """From the complex values, if one path explains both them and the energies.

    Also the share of their energy that it leaves beyond chance.
    """
    assert scan.pattern.values is not None
    values = scan.pattern.values[window] / math.sqrt(scan.noise / scan.symbols)
    likelihood = _kernels.ComplexLikelihood(values, window)
    sample = _Sample(prior, FisherScoring(response, likelihood, axes), rival)
    residual = Residual(scan, points_of(sample.best), window)
    energy, noise = float((np.abs(values) ** 2).sum()), residual.noise / scan.noise
    unexplained = Misfit.of_values(energy, sample.top, len(values), noise).share()
    return None if residual.misfit or unexplained else (sample, residual), unexplained


class _Sample:
    """The log-likelihood at the prior's nodes. `best` is the likeliest place, and `top` its."""

    def __init__(self, prior: Gaussians, scoring: FisherScoring, rival: Point | None) -> None:
        self._prior, self._scoring, self._size = prior, scoring, prior.means.shape[1]
        self._drawn = prior._replace(covariances=WIDENING**2 * prior.covariances)
        self._nodes = self._drawn.nodes()
        self._scores = self._scored(self._nodes)
        self.best, self.top = self._nodes[self._scores.argmax()], self._scores.max()
        self._maxima: Maxima | None = None
        if rival or self._effective_size() < LEAST_EFFECTIVE_SIZE:
            self._climb(rival)

    def _scored(self, places: Reals) -> Reals:
        return self._scoring.scores(self._scoring.axes.to_offsets(points_of(places)))

    def _masses(self, noise_scale: float) -> tuple[Reals, Reals]:
        """[component, node]: the log density of the prior, and each node's log importance."""
        drawn = np.logaddexp.reduce(self._drawn.log_densities(self._nodes)) + math.log(NODES)
        densities = self._prior.log_densities(self._nodes)
        return densities, densities + self._scores / noise_scale - drawn

    def _effective_size(self) -> float:
        """How many nodes carry the posterior."""
        masses = self._masses(1.0)[1] + np.log(self._prior.weights + 1e-300)[:, None]
        return float(1 / (normalized(np.logaddexp.reduce(masses)) ** 2).sum())

    def _climb(self, rival: Point | None) -> None:
        """Find the maxima that the best nodes and `rival` lead to."""
        starts = points_of(self._nodes[np.argsort(-self._scores)[:STARTS]])
        axes = self._scoring.axes
        maxima = self._scoring.maximize(
            axes.to_offsets(np.vstack([starts, rival]) if rival else starts)
        )
        units = place_units(axes)
        places = place_of(axes.to_points(maxima.offsets), self._size)
        self._maxima = Maxima(places, maxima.scores, maxima.information / np.outer(units, units))
        self.best, self.top = places[0], maxima.scores[0]

    def posterior(self, noise_scale: float) -> tuple[Gaussians, float, float]:
        """If the noise is this many times what was assumed.

        Also the log of the likelihood's mean over the prior less its maximum, and the surprise.
        """
        prior, floor = self._prior, self._prior.covariances
        if self._maxima:
            information = self._maxima.information / noise_scale
            self._sample_maxima(self._maxima.offsets, information)
            floor = np.linalg.inv(np.linalg.inv(floor) + information[0])
        densities, masses = self._masses(noise_scale)
        totals = np.logaddexp.reduce(masses, axis=1)
        weights = np.exp(masses - totals[:, None])
        means = weights @ self._nodes
        misses = self._nodes - means[:, None]
        covariances = (misses.swapaxes(1, 2) * weights[:, None]) @ misses
        # Where few nodes carry the weight, their scatter understates the spread.
        covariances += (weights**2).sum(axis=1)[:, None, None] ** 2 * floor
        totals += np.log(prior.weights + 1e-300)
        # The best score, less half the squared distance from the prior's nearest component.
        peaks = -np.linalg.slogdet(2 * math.pi * prior.covariances)[1] / 2
        allowed = (densities - peaks[:, None] + self._scores / noise_scale).max()
        return (
            Gaussians(normalized(totals), means, covariances),
            float(np.logaddexp.reduce(totals) - self.top / noise_scale),
            float(self.top / noise_scale - allowed),
        )

    def _sample_maxima(self, places: Reals, information: Reals) -> None:
        """Each maximum, as a Gaussian measurement, pulls the prior to where more nodes go."""
        centre, spread = self._prior.moments()
        covariances = np.linalg.inv(information + np.linalg.inv(spread))
        means = centre + (covariances @ information @ (places - centre)[..., None])[..., 0]
        near = Gaussians(np.ones(len(means)), means, WIDENING**2 * covariances)
        nodes = near.nodes()
        self._drawn = Gaussians(*map(np.concatenate, zip(self._drawn, near, strict=True)))
        self._nodes = np.vstack([self._nodes, nodes])
        self._scores = np.append(self._scores, self._scored(nodes))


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
