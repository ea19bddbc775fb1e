# SPDX-License-Identifier: GPL-3.0-or-later
"""The most probable `Multipath` of a given order, and the evidence for that order.

Levenberg–Marquardt minimizes Σ|y − model|² / σ² − ln prior, with the gains and the pilots' phases
projected out (Golub and Pereyra's variable projection). σ² is the mean square of the residual. The
evidence is Laplace's approximation.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pzoom.estimators.inference.fisher_scoring import STEP
from pzoom.estimators.inference.multipath import EVEN, Multipath, Observation
from pzoom.estimators.inference.multipath_prior import Prior
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Complexes, Reals

# The least noise, as a share of the mean power: the accuracy of the blocks' delay filters.
NOISE_FLOOR = 1e-7
# Marquardt's damping at first, its change after a step, and how often a step is tried.
FIRST_DAMPING, DAMPING_FACTOR, TRIES = 1e-3, 8.0, 4
# The fit has converged once a step gains less log-probability than this.
LEAST_GAIN = 0.2


class MultipathFit:
    """`model` with the gains and phases that suit `seen` best.

    With a `clutter`, the samples keep the weights of `Observation.weights`, and the priors their
    scales: such a fit holds a path in place while stronger ones around it are still unknown.

    parts: [path, sample]: what each path adds. `total` is their sum.
    residual: [sample]: the rest of the values, with each pilot's phase taken out.
    weights: [sample]: 1 / variance.
    """

    def __init__(self, seen: Observation, model: Multipath, clutter: float = 0.0) -> None:
        self.seen, self.clutter = seen, clutter
        self.weights = seen.weights(clutter)
        self._illuminations = [model.illumination(seen, path) for path in range(len(model))]
        delays = -2j * np.pi * model.delays[:, None] * seen.frequency
        self._spectra = np.exp(model.coefficients @ seen.exponents + delays)
        patterns = map(seen.response.to_illuminations, model.points[:, None], self._illuminations)
        self.shapes: Complexes = self._spectra * np.concatenate(list(patterns))[:, 0]
        self.model = replace(model, gains=self._best_gains(model.gains))
        self.parts: Complexes = self.model.gains[:, seen.group] * self.shapes
        self.total: Complexes = self.parts.sum(axis=0)
        self.residual: Complexes = self._aligned(self.total) - self.total
        self.squares: Reals = self.residual.real**2 + self.residual.imag**2
        if not clutter:
            self.weights = np.full_like(self.weights, 1 / max(self.squares.mean(), NOISE_FLOOR))
        self.axes = [Coordinates(seen.setup, Point(*point)) for point in model.points.tolist()]
        self._prior = Prior(seen, self.model, self.axes[0].size)

    def _aligned(self, total: Complexes) -> Complexes:
        seen = self.seen
        if len(seen.firsts) == len(seen.members):
            # The gains of a group of one pilot hold its phase.
            return seen.values
        phases = np.angle(seen.pilot_sums(seen.values * total.conj() * self.weights))
        return np.asarray(seen.values * np.exp(-1j * phases)[seen.pilot])

    def _best_gains(self, gains: Complexes) -> Complexes:
        """Least squares under the gains' prior, after the pilots' phases that `gains` imply."""
        seen = self.seen
        aligned = self._aligned((gains[:, seen.group] * self.shapes).sum(axis=0))
        weighted = self.shapes.conj() * (seen.members * self.weights)[:, None]
        gram = weighted @ self.shapes.T + np.eye(len(gains)) / seen.gain_variance
        return np.asarray(np.linalg.solve(gram, weighted @ aligned[:, None])[..., 0].T)

    @cached_property
    def energies(self) -> Reals:
        """[path]: its share of the energy of the first round, as if it were alone."""
        first = self.seen.round == 0
        whole = (np.abs(self.seen.values[first]) ** 2).sum()
        return np.asarray((np.abs(self.parts[:, first]) ** 2).sum(axis=1) / whole)

    @cached_property
    def _linearized(self) -> tuple[Reals, Reals]:
        """The Gauss–Newton information of the data, and the gradient of the log-likelihood."""
        seen, model = self.seen, self.model
        rows, by_level = [], np.zeros((*model.levels.shape, len(seen.values)), np.complex64)
        for path, axes in enumerate(self.axes):
            factor = self._spectra[path] * model.gains[path, seen.group]
            # Central differences: a move along the array is so nearly a delay that the error of
            # forward ones would pass for information.
            nudged = axes.to_points(STEP * np.vstack([np.eye(axes.size), -np.eye(axes.size)]))
            patterns = seen.response.to_illuminations(nudged, self._illuminations[path])[:, 0]
            rows.append(factor * (patterns[: axes.size] - patterns[axes.size :]) / (2 * STEP))
            rows.append(-2j * np.pi * seen.frequency * self.parts[path, None])
            if model.lighting[path] != EVEN:
                hats = seen.response.to_illuminations(model.points[path, None], seen.basis.hats)
                by_level[model.lighting[path]] += factor.astype(np.complex64) * hats[0]
        by_gain = (self.shapes[:, None] * seen.members).reshape(-1, len(seen.values))
        rows += [seen.exponents * self.total, *by_level, by_gain, 1j * by_gain, self.residual[None]]
        whitening = np.sqrt(2 * self.weights)
        slopes = np.concatenate(rows)
        flat = slopes.view(float)
        flat *= np.repeat(whitening, 2)
        products = flat @ flat.T
        if len(seen.firsts) > len(seen.members):
            total = self.total * whitening
            turns = seen.pilot_sums(slopes * total.conj()).imag
            products -= turns / (seen.pilot_sums(np.abs(total) ** 2) + 1e-30) @ turns.T
        return products[:-1, :-1], products[-1, :-1]

    @cached_property
    def _covariance(self) -> Reals:
        return np.linalg.inv(self._linearized[0] + self._prior.precision)

    def covariance(self, path: int) -> Reals:
        """Of one path's offsets on its `axes`, and then of its delay."""
        size = self.axes[0].size + 1
        own = slice(path * size, (path + 1) * size)
        return self._covariance[own, own]

    @cached_property
    def evidence(self) -> float:
        """ln p(values | this number of paths and illuminations), up to a constant."""
        posterior = np.linalg.slogdet(self._linearized[0] + self._prior.precision)[1]
        likelihood = np.log(self.weights).sum() - self.squares @ self.weights
        return float(likelihood + self._prior.log_peak - self._prior.penalty - posterior / 2)

    def _moved(self, model: Multipath, step: Reals) -> MultipathFit:
        prior = self._prior
        by_path = step[prior.paths].reshape(len(model), -1)
        points = map(Coordinates.to_points, self.axes, by_path[:, :-1])
        levels = step[prior.timings.stop : prior.gains.start].reshape(model.levels.shape)
        real, imaginary = step[prior.gains].reshape(2, *model.gains.shape)
        moved = replace(
            model,
            points=np.array(list(points)),
            delays=model.delays + by_path[:, -1],
            coefficients=model.coefficients + step[prior.band.start : prior.timings.stop],
            levels=model.levels + levels,
            gains=model.gains + real + 1j * imaginary,
        )
        return MultipathFit(self.seen, moved, self.clutter)

    def _descent(self, model: Multipath, damping: float) -> tuple[MultipathFit, float, float]:
        """One step under `model`'s scales: the fit, the log-probability gained, the damping."""
        prior = Prior(self.seen, model, self.axes[0].size)
        matrix = self._linearized[0] + prior.precision
        gradient = self._linearized[1] + prior.gradient
        # The gains follow each step at no cost, so the damping goes by what is left without them.
        coupling = matrix[prior.gains]
        followed = (coupling * np.linalg.solve(coupling[:, prior.gains], coupling)).sum(axis=0)
        scales = np.diag(np.maximum(np.diag(matrix) - followed, 0))
        cost = self.squares @ self.weights + prior.penalty
        for _ in range(TRIES):
            try:
                with np.errstate(all="ignore"):
                    trial = self._moved(model, np.linalg.solve(matrix + damping * scales, gradient))
                    gained = cost - trial.squares @ self.weights - trial._prior.penalty
            except np.linalg.LinAlgError:
                gained = 0.0
            if gained > 0:
                return trial, gained, damping / DAMPING_FACTOR
            damping = max(damping, FIRST_DAMPING) * DAMPING_FACTOR
        return self, 0.0, damping

    def refined(self, steps: int, most_band_scales: Reals) -> MultipathFit:
        """The fit after at most so many steps."""
        fit, damping = self, FIRST_DAMPING
        for step in range(steps):
            model = fit.model
            if step and not self.clutter:
                determined = (fit._covariance * fit._linearized[0]).sum(axis=1)
                model = fit._prior.rescaled(determined, most_band_scales)
            fit, gained, damping = fit._descent(model, damping)
            if gained < LEAST_GAIN and (step or self.clutter):
                break
        return fit
