# SPDX-License-Identifier: GPL-3.0-or-later
"""How many paths and illuminations there are: grown one at a time, and judged by their evidence.

Two paths in one lobe pull a single path to a place between them, from which no later path frees it.
So a model grows under weights that treat unknown paths as clutter, which favours the lobe's edges
and sidelobes, where the paths differ. Several models grow side by side, as in a beam search. The
best is then changed one move at a time, for as long as its evidence grows.

The tuned numbers were set on benchmarks/channels.py, whose hardest kind would show a bad value.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pzoom.estimators.detection.scan import median
from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import (
    EVEN,
    FIRST_STEP_SCALE,
    Multipath,
    Observation,
)
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.starting_points.path_search import DIRECTION_PITCH, WIDTH_PITCH, find_path
from pzoom.estimators.starting_points.translations import slid, translations
from pzoom.model.types import Complexes, Reals

MOST_PATHS = 6
# From this share of the energy on, a path is not tried without, and may get an illumination of its own.
SURELY_THERE = 0.1
# The log-likelihood that a new path must promise: noise gives about 10 somewhere in a search.
DETECTION = 12
# Starts for the first path: lit evenly, lit in any way, and among clutter. Then for each later one.
EVEN_STARTS, PLAIN_STARTS, CLUTTER_STARTS, LATER_STARTS = 4, 2, 4, 2
# The clutter around the first path, as a share of the local power, and its fall with each more.
CLUTTER, CLUTTER_FALL = 0.1, 0.4
# The models that grow side by side, and how far in log-evidence one may trail the best.
BEAM_WIDTH, BEAM_MARGIN = 3, 30
# Levenberg–Marquardt steps: to rank starts, and to finish one.
FEW_STEPS, MANY_STEPS = 4, 16
# Two fits are one if the log-likelihood between their predictions is below this, and their paths
# are within this many beamwidths.
SAME_PREDICTION, SAME_PLACE = 10, 0.5
# The moves are tried again, this often at most, after one has gained so much log-evidence.
PASSES, WORTH_A_PASS = 2, 10
# The most that the band response's scale may be, in nepers: while the paths are sought, for which
# it would stand in, and afterwards.
SMALL_BAND_SCALE, MOST_BAND_SCALE = 0.1, 3.0


def misfit(fit: MultipathFit) -> float:
    """The share of the energy that is left above the noise and beyond chance; 0 if none."""
    noise = median(fit.squares) / math.log(2)
    power = fit.seen.local_power
    # Samples count as far as they stand out of the noise, and chance gives up to two deviations.
    weights = power**2 / (power + 3 * noise) ** 2
    excess = weights @ (fit.squares - noise) - 2 * noise * math.sqrt(weights @ weights)
    return max(float(excess), 0.0) / len(power)


def _evidence(fit: MultipathFit) -> float:
    return fit.evidence


def _same(first: MultipathFit, second: MultipathFit) -> bool:
    if len(first.model) != len(second.model):
        return False
    apart = np.sort(first.model.points[:, :2], axis=0) - np.sort(second.model.points[:, :2], axis=0)
    near = (np.abs(apart) < SAME_PLACE * np.array(first.seen.setup.codebook.beamwidths)).all()
    return bool(near and np.abs(first.total - second.total) ** 2 @ first.weights < SAME_PREDICTION)


def _on_one_timing(seen: Observation, model: Multipath, values: Complexes) -> Complexes:
    return np.asarray(values * np.exp(-1j * (model.coefficients @ seen.exponents).imag))


def _found_again(fit: MultipathFit, path: int, model: Multipath) -> bool:
    """Whether the last path of `model` starts at the nearest point of the grid to `path`."""
    offsets = np.abs(fit.axes[path].to_offsets(model.points[-1]))
    return bool(offsets[:-1].max() < DIRECTION_PITCH and offsets[-1] < WIDTH_PITCH)


class ModelSearch:
    """Runs on construction. `fits` holds every model that was fitted, the likeliest first."""

    def __init__(self, seen: Observation) -> None:
        self._seen = seen
        # A path is sought while this share of the energy is unexplained, and kept if it has it.
        self._weakest = seen.basis.error
        self.fits: list[MultipathFit] = []
        self._grow()
        for _ in range(PASSES):
            before = self._best.evidence
            self._try(translations(seen, self._best.model), keep=2)
            self._revise_paths()
            self._revise_lighting()
            if self._best.evidence < before + WORTH_A_PASS or len(self._best.model) == 1:
                break
        if misfit(self._best) >= self._weakest:
            self._try([replace(self._best.model, band_scale=SMALL_BAND_SCALE)], MOST_BAND_SCALE)
        self._prune()
        self.fits.sort(key=_evidence, reverse=True)

    @property
    def _best(self) -> MultipathFit:
        return max(self.fits, key=_evidence)

    def _ranked(self, models: Iterable[Multipath], clutter: float) -> list[MultipathFit]:
        fits = (
            MultipathFit(self._seen, model, clutter).refined(FEW_STEPS, SMALL_BAND_SCALE)
            for model in models
        )
        distinct: list[MultipathFit] = []
        for fit in sorted(fits, key=_evidence, reverse=True):
            if not any(_same(fit, other) for other in distinct):
                distinct.append(fit)
        return distinct

    def _try(self, models: list[Multipath], band_scale: float = 0.0, keep: int = 1) -> bool:
        """Fit the `keep` most promising of `models`, and say if one is the best so far."""
        before = self._best.evidence if self.fits else -math.inf
        if len(models) > keep:
            fits = self._ranked(models, 0.0)[:keep]
        else:
            fits = [MultipathFit(self._seen, model) for model in models]
        for fit in fits:
            most_band_scale = max(band_scale, fit.model.band_scale, SMALL_BAND_SCALE)
            fit = fit.refined(MANY_STEPS, most_band_scale)
            while len(fit.model) > 1 and fit.energies.min() < self._weakest:
                fewer = fit.model.without_path(int(fit.energies.argmin()))
                fit = MultipathFit(self._seen, fewer).refined(FEW_STEPS, most_band_scale)
            self.fits.append(fit)
        return self._best.evidence > before

    def _first_paths(self, shapes: Shapes, clutter: float, most: int) -> list[Multipath]:
        seen = self._seen
        matches = find_path(
            seen, seen.values, seen.weights(clutter), shapes, np.empty((0, 3)), most
        )
        levels = [seen.basis.levels_of(shapes, each.shape) for each in matches]
        return [
            Multipath.single(seen, each.point, each.delays, each.drift, lit)
            for each, lit in zip(matches, levels, strict=True)
        ]

    def _next_paths(self, model: Multipath, residual: Complexes, weights: Reals) -> list[Multipath]:
        """`model` with a path in the residual's strongest lobe, lit as the strongest path is."""
        seen = self._seen
        strongest = int(np.linalg.norm(model.gains, axis=1).argmax())
        shapes = Shapes(model.illumination(seen, strongest), np.ones((1, 1), np.float32))
        residual = _on_one_timing(seen, model, residual)
        return [
            model.with_path(each.point, each.delays[0], model.lighting[strongest])
            for each in find_path(seen, residual, weights, shapes, model.points, LATER_STARTS)
            if each.score > DETECTION
        ]

    def _lit_paths(self, fit: MultipathFit) -> list[Multipath]:
        """The same with an illumination of its own, as where only one path is shaded."""
        seen, model, shapes = self._seen, fit.model, self._seen.basis.typical
        residual = _on_one_timing(seen, model, fit.residual)
        return [
            model.with_lit_path(
                each.point, each.delays[0], seen.basis.levels_of(shapes, each.shape)
            )
            for each in find_path(seen, residual, fit.weights, shapes, model.points, 1)
        ]

    def _grow(self) -> None:
        basis = self._seen.basis
        even = [each.relit(EVEN) for each in self._first_paths(basis.even, 0.0, EVEN_STARTS)]
        self._try([slid(MultipathFit(self._seen, each)).model for each in even], keep=2)
        if not misfit(self._best):
            self._try([self._best.model.relit(0)])
            return
        models = self._first_paths(basis.typical, 0.0, PLAIN_STARTS)
        self._try(models)
        if misfit(self._best) < self._weakest:
            return
        models += self._first_paths(basis.typical, 2 * CLUTTER, CLUTTER_STARTS)
        for order in range(MOST_PATHS):
            stiff = (replace(m, step_scales=0 * m.step_scales + FIRST_STEP_SCALE) for m in models)
            beam = self._ranked(stiff, CLUTTER * CLUTTER_FALL**order)[:BEAM_WIDTH]
            beam = [fit for fit in beam if fit.evidence > beam[0].evidence - BEAM_MARGIN]
            better = self._try([fit.model for fit in beam[:2]])
            best = self._best
            if misfit(best) < self._weakest or (order and not better) or len(best.model) < order:
                return
            models = [
                m for fit in beam for m in self._next_paths(fit.model, fit.residual, fit.weights)
            ]
            models += self._lit_paths(beam[0]) if beam and misfit(best) > SURELY_THERE else []
            models = models or self._next_paths(best.model, best.residual, best.weights)

    def _revise_paths(self) -> None:
        """Drop the paths that are not needed, and detect each again with the others in place."""
        self._prune()
        for point in self._best.model.points[np.argsort(-self._best.energies)]:
            best = self._best
            if len(best.model) == 1:
                return
            path = int(np.abs(best.model.points - point).sum(axis=1).argmin())
            rest = best.model.without_path(path)
            found = self._next_paths(rest, best.residual + best.parts[path], best.weights)
            self._try([each for each in found if not _found_again(best, path, each)])

    def _prune(self) -> None:
        """Drop the weakest path, for as long as that raises the evidence."""
        while len((best := self._best).model) > 1 and best.energies.min() < SURELY_THERE:
            if not self._try([best.model.without_path(int(best.energies.argmin()))]):
                return

    def _revise_lighting(self) -> None:
        """Try every element lit alike, and for each strong path an illumination of its own."""
        if len(self._best.model.levels):
            self._try([slid(MultipathFit(self._seen, self._best.model.relit(EVEN))).model])
        for path in np.flatnonzero(self._best.energies > SURELY_THERE):
            model = self._best.model
            if len(model) > max(path, 1) and misfit(self._best) >= self._weakest:
                own = np.where(np.arange(len(model)) == path, len(model.levels), model.lighting)
                self._try([model.relit(own)])
