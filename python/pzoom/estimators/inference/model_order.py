# SPDX-License-Identifier: GPL-3.0-or-later
"""How many paths and illuminations there are: grown one at a time, and judged by their evidence.

Two paths in one lobe pull a single path to a place between them, from which no later path frees it.
So a model grows under weights that treat unknown paths as clutter, which favours the lobe's edges
and sidelobes, where the paths differ. Several models grow side by side, as in a beam search. The
best is then changed one move at a time, for as long as its evidence grows.

The commonest channels are one evenly lit path, and that with one echo. These cost little and are
tried first, and the search ends if one of them leaves nothing but noise.

The tuned numbers were set on benchmarks/channels.py, whose hardest kind would show a bad value.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import (
    EVEN,
    FIRST_STEP_SCALE,
    Multipath,
    Observation,
)
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.starting_points.grid_starts import GridStarts
from pzoom.estimators.starting_points.path_search import DIRECTION_PITCH, WIDTH_PITCH, PathSearch
from pzoom.estimators.starting_points.translations import slid, translations
from pzoom.model.types import Complexes, Mask, Reals

MOST_PATHS = 6
# A misfit of so many deviations of the noise is worth a search, which costs only time if in vain.
SEARCH_DEVIATIONS = 2
# From this share of the energy on, a path is kept, and may get an illumination of its own.
SURELY_THERE = 0.1
# Two paths share a lobe if their amplitudes correlate this well.
SAME_LOBE = 0.4
# A sharp edge fits with a third of this scale of the steps.
RAGGED = 0.11
# The log-likelihood that a new path must promise: noise gives about 10 somewhere in a search.
DETECTION = 12
# Starts for the first path, lit evenly and lit in any way, and then for each later one.
EVEN_STARTS, PLAIN_STARTS, LATER_STARTS = 4, 2, 2
# One ray has the same amplitude in every group, within this factor. Two paths that each serve one
# pilot of a mirrored pair are one misplaced path.
STEADY_RAY = 2
# Paths whose delays differ by less than this, in units of 1 / bandwidth, arrive together.
SAME_DELAY = 0.7
# The clutter falls by this factor with each path that is known.
CLUTTER_FALL = 0.4
# How far in log-evidence a model that grows may trail the best.
BEAM_MARGIN = 30
# Levenberg–Marquardt steps: to rank starts, and to finish one.
FEW_STEPS, MANY_STEPS = 4, 16
# Two fits are one if the log-likelihood between their predictions is below this, and their paths
# are within this many beamwidths.
SAME_PREDICTION, SAME_PLACE = 10, 0.5
# The moves are tried again, this often at most, after one has gained so much log-evidence.
PASSES, WORTH_A_PASS = 2, 10
# The most that the scales of the band's amplitude and phase may be, in nepers. They are small while
# the paths are sought, for which they would stand in.
SMALL_BAND, WIDE_AMPLITUDE, WIDE_BAND = np.array([[0.1, 0.1], [3.0, 0.1], [3.0, 3.0]])
# A wide scale starts from this, so that the first step can tell if it pays.
GROWN_BAND_SCALE = 0.5


class Effort(NamedTuple):
    """The clutter around the first path, as a share of the local power; that path's starts among
    it; and how many models grow side by side.
    """

    clutter: float
    starts: int
    beam_width: int


FIRST_EFFORT, SECOND_EFFORT = Effort(0.1, 4, 3), Effort(0.4, 8, 5)
# Coded pilots part the paths that would share a lobe, so one model grows, and none is revised.
GRID_EFFORT = Effort(0.1, 2, 1)


def fit_models(seen: Observation) -> list[MultipathFit]:
    """Every model that was fitted, the likeliest first. A suspect best one gets a second search."""
    first = _path_search(seen, seen.values, np.empty((0, 3)))
    fits = _Search(seen, first, FIRST_EFFORT if seen.sweep.lobes else GRID_EFFORT).fits
    if seen.sweep.lobes and is_ragged(max(fits, key=_evidence)):
        fits += _Search(seen, first, SECOND_EFFORT).fits
    best, *others = sorted(fits, key=_evidence, reverse=True)
    return [best.finished(FEW_STEPS, np.maximum(SMALL_BAND, best.model.band_scales)), *others]


def _path_search(seen: Observation, values: Complexes, known: Reals) -> PathSearch | GridStarts:
    return (PathSearch if seen.sweep.lobes else GridStarts)(seen, values, known)


def lobe_sharing(fit: MultipathFit) -> Mask:
    """[path, path]: whether the two light the same samples, and the second is surely there."""
    shapes = fit.shapes / (np.linalg.norm(fit.shapes, axis=1, keepdims=True) + 1e-30)
    # Coded pilots light every sample, and part two paths by their phases.
    shapes = np.abs(shapes) if fit.seen.sweep.lobes else shapes
    overlaps = np.abs(np.einsum("ps,qs->pq", shapes, shapes.conj()))
    return np.asarray((overlaps > SAME_LOBE) & (fit.energies > SURELY_THERE))


def is_ragged(fit: MultipathFit) -> bool:
    """Whether an illumination is as rough as it may be among several paths: the mark of a false
    maximum, in which it stands in for their interference.
    """
    return bool((fit.energies > SURELY_THERE).sum() > 1 and (fit.model.step_scales >= RAGGED).any())


def misfit(fit: MultipathFit) -> float:
    """The share of the energy that is left, and that is worth a search; 0 if none."""
    return fit.left.share(SEARCH_DEVIATIONS)


def _evidence(fit: MultipathFit) -> float:
    return fit.evidence


def _same(first: MultipathFit, second: MultipathFit) -> bool:
    if len(first.model) != len(second.model):
        return False
    apart = (first.total - second.total).view(float).reshape(-1, 2)
    if np.einsum("sk,sk,s", apart, apart, first.weights) >= SAME_PREDICTION:
        return False
    moves = np.sort(first.model.points[:, :2], axis=0) - np.sort(second.model.points[:, :2], axis=0)
    return bool((np.abs(moves) < SAME_PLACE * np.array(first.seen.setup.codebook.beamwidths)).all())


def _joined(starts: list[Multipath], further: list[Multipath]) -> list[Multipath]:
    """Without those that two searches both found."""
    both = {(each.points.tobytes(), each.levels.tobytes()): each for each in starts + further}
    return list(both.values())


def _on_one_timing(seen: Observation, model: Multipath, values: Complexes) -> Complexes:
    return np.asarray(values * np.exp(-1j * model.phases(seen)))


def _found_again(fit: MultipathFit, path: int, model: Multipath) -> bool:
    """Whether the last path of `model` starts at the nearest point of the grid to `path`."""
    offsets = np.abs(fit.axes[path].to_offsets(model.points[-1]))
    return bool(offsets[:-1].max() < DIRECTION_PITCH and offsets[-1] < WIDTH_PITCH)


class _Search:
    """Runs on construction. `fits` holds every model that was fitted."""

    def __init__(self, seen: Observation, first: PathSearch | GridStarts, effort: Effort) -> None:
        self._seen, self._first, self._effort = seen, first, effort
        # A path is sought while this share of the energy is unexplained, and kept if it has it.
        self._weakest = seen.basis.error
        self.fits: list[MultipathFit] = []
        self._grow()
        for _ in range(PASSES):
            before = self._best.evidence
            self._try(translations(seen, self._best.model), keep=2)
            self._revise_lighting()
            self._prune()
            if self._is_complete(0.0) or not seen.sweep.lobes:
                break
            self._revise_paths()
            if self._best.evidence < before + WORTH_A_PASS or len(self._best.model) == 1:
                break
        self._revise_band()
        self._prune()

    @property
    def _best(self) -> MultipathFit:
        return max(self.fits, key=_evidence)

    @property
    def _goal(self) -> float:
        """The evidence that a fit must be heading for, or else it is given up."""
        return self._best.evidence - BEAM_MARGIN if self.fits else -math.inf

    def _is_complete(self, most_misfit: float) -> bool:
        """Whether the best model leaves no more than this, and the noise could hide no path."""
        chance = self._best.left.chance(SEARCH_DEVIATIONS)
        return misfit(self._best) <= most_misfit and chance < self._weakest

    def _ranked(self, models: Iterable[Multipath], clutter: float) -> list[MultipathFit]:
        fits: list[MultipathFit] = []
        for model in models:
            goal = max(map(_evidence, fits), default=-math.inf) - BEAM_MARGIN
            fit = MultipathFit.of(self._seen, model, clutter)
            fits.append(fit.refined(FEW_STEPS, SMALL_BAND, goal))
        if len(fits) < 2:
            return fits
        distinct: list[MultipathFit] = []
        for fit in sorted(fits, key=_evidence, reverse=True):
            if not any(_same(fit, other) for other in distinct):
                distinct.append(fit)
        return distinct

    def _try(self, models: list[Multipath], band: Reals = SMALL_BAND, keep: int = 1) -> bool:
        """Fit the `keep` most promising of `models`, and say if one is the best so far."""
        before = self._best.evidence if self.fits else -math.inf
        if len(models) > keep:
            fits = self._ranked(models, 0.0)[:keep]
        else:
            fits = [MultipathFit.of(self._seen, model) for model in models]
        for fit in fits:
            most = np.maximum(band, fit.model.band_scales)
            fit = fit.refined(MANY_STEPS, most, self._goal)
            while len(fit.model) > 1 and fit.energies.min() < self._weakest:
                fewer = fit.model.without_path(int(fit.energies.argmin()))
                fit = MultipathFit.of(self._seen, fewer).refined(FEW_STEPS, most, self._goal)
            self.fits.append(fit)
        return self._best.evidence > before

    def _first_paths(self, shapes: Shapes, clutter: float, most: int) -> list[Multipath]:
        seen = self._seen
        matches = self._first.best(seen.weights(clutter), shapes, most)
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
            for each in _path_search(seen, residual, model.points).best(
                weights, shapes, LATER_STARTS
            )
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
            for each in _path_search(seen, residual, model.points).best(fit.weights, shapes, 1)
        ]

    def _grow(self) -> None:
        even = [
            each.relit(EVEN) for each in self._first_paths(self._seen.basis.even, 0.0, EVEN_STARTS)
        ]
        self._try([slid(MultipathFit.of(self._seen, each)).model for each in even], keep=2)
        if not misfit(self._best):
            self._try([self._best.model.relit(0)])
            return
        singles = self.fits.copy()
        # On the ridge a wrong pair may fit as well as the right one, and only its rivals show that.
        sought = misfit(self._best) >= self._weakest and not self._seen.on_ridge
        if sought and self._grow_even_pair(even):
            self._try([self._best.model.relit(0)])
            return
        # A false pair must not end the growth of the others.
        pairs, self.fits = self.fits[len(singles) :], singles
        self._grow_lit()
        self.fits += pairs

    def _grow_even_pair(self, starts: list[Multipath]) -> bool:
        """Add an echo to the best single path, or else to another; say if that explains all."""
        clutter, most, _ = self._effort
        first = MultipathFit.of(self._seen, self._best.model, clutter)
        first = first.refined(FEW_STEPS, SMALL_BAND, -math.inf)
        if self._add_even_echo(first):
            return True
        further = self._first_paths(self._seen.basis.even, 2 * clutter, most)
        beam = self._ranked(_joined(starts, [each.relit(EVEN) for each in further]), clutter)
        others = [fit for fit in beam if fit.evidence > beam[0].evidence - BEAM_MARGIN]
        others = [fit for fit in others if not _same(fit, first)]
        return bool(others) and self._add_even_echo(others[0])

    def _add_even_echo(self, fit: MultipathFit) -> bool:
        models = self._next_paths(fit.model, fit.residual, fit.weights)
        pairs = self._ranked(models, self._effort.clutter * CLUTTER_FALL)
        self._try([each.model for each in pairs[:1]])
        amplitudes = np.abs(self._best.model.gains)
        steady = (amplitudes.max(axis=1) < STEADY_RAY * amplitudes.min(axis=1)).all()
        # Paths that arrive together may only mimic one that lights the array unevenly, like a horn.
        apart = self._best.model.lateness(self._seen, 0).max() >= SAME_DELAY
        return bool(steady and apart) and self._is_complete(self._weakest / 2)

    def _grow_lit(self) -> None:
        basis, (clutter, starts, beam_width) = self._seen.basis, self._effort
        models = self._first_paths(basis.typical, 0.0, PLAIN_STARTS)
        self._try(models)
        if misfit(self._best) < self._weakest:
            return
        models = _joined(models, self._first_paths(basis.typical, 2 * clutter, starts))
        for order in range(MOST_PATHS):
            stiff = (replace(m, step_scales=0 * m.step_scales + FIRST_STEP_SCALE) for m in models)
            beam = self._ranked(stiff, clutter * CLUTTER_FALL**order)[:beam_width]
            beam = [fit for fit in beam if fit.evidence > beam[0].evidence - BEAM_MARGIN]
            better = self._try([fit.model for fit in beam[:2]])
            best = self._best
            if misfit(best) < self._weakest or (order and not better) or len(best.model) < order:
                return
            models = [
                m for fit in beam for m in self._next_paths(fit.model, fit.residual, fit.weights)
            ]
            if not self._seen.sweep.lobes:
                continue
            models += self._lit_paths(beam[0]) if beam and misfit(best) > SURELY_THERE else []
            models = models or self._next_paths(best.model, best.residual, best.weights)

    def _revise_paths(self) -> None:
        """Detect each path again, with the others in place."""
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

    def _revise_band(self) -> None:
        """Let the band response grow.

        A curved phase delays the two pilots of a pair against each other, just as a move of the lit
        part does. So under uneven lighting the phase grows only if much is unexplained.
        """
        best = self._best
        if not misfit(best) and (best.model.band_scales < SMALL_BAND).all():
            return
        options = [(best.model.relit(EVEN), WIDE_BAND)]
        if len(best.model.levels):
            options.append(
                (best.model, WIDE_BAND if misfit(best) >= self._weakest else WIDE_AMPLITUDE)
            )
        for model, most in options:
            self._try([replace(model, band_scales=np.minimum(most, GROWN_BAND_SCALE))], most)

    def _revise_lighting(self) -> None:
        """Try one illumination for all paths, none, and for each strong path one of its own."""
        if len(set((model := self._best.model).lighting)) > 1:
            self._try([model.relit(model.lighting[self._best.energies.argmax()])])
        if len(self._best.model.levels):
            self._try([slid(MultipathFit.of(self._seen, self._best.model.relit(EVEN))).model])
        for path in np.flatnonzero(self._best.energies > SURELY_THERE):
            model = self._best.model
            if len(model) > max(path, 1) and misfit(self._best) >= self._weakest:
                own = np.where(np.arange(len(model)) == path, len(model.levels), model.lighting)
                self._try([model.relit(own)])
