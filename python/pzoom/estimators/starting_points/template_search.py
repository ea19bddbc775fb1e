# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of one lobe's centre and width, on a template that is cheap to evaluate.

Lengths here are in beamwidths. A lobe of centre c and half width w has, at the look v, the shape

    |∫ exp(j2π·((v − c)·x + w·x²)) dx|,   x from −1/2 to 1/2

which is exact for a quadratic wavefront. That is close enough to start the exact fit near the
array, and to stand for it far away. A bad value of a tuned number shows in the weak-signal table of
benchmarks/accuracy.py.

That shape is an even aperture's. A line with gaps or a taper is scored on its exact pattern.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.aperture_match import far_field_spread
from pzoom.estimators.detection.line_lobes import offsets
from pzoom.estimators.detection.scan import Profile, Scan, whitened
from pzoom.estimators.inference.prior import (
    NARROW,
    PLANE_WAVE_CHANCE,
    hedged_half_width,
    log_gain_prior,
    log_prior,
    near_chance,
)
from pzoom.model.edges import Lobe, closed_form
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Indices, Reals

_THIRDS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]) / 3
# Cells are 2·PITCH·√(1 + w) wide, as edges soften with √w; coarser past this doubt in the edges.
PITCH, COARSE_DOUBT = 0.07, 6
# An edge may be off by a beamwidth, by a look's step, by this share of its softness, and by this
# many steps over the lobe's contrast with the noise.
SOFTNESS_DOUBT, NOISE_DOUBT = 0.5, 3
# From this many looks in its half width on, a lobe cannot be the sidelobes of a narrow one.
SURELY_WIDE_LOOKS = 6
# How many looks from its highest sample a plane wave may lie, as that may be a later sidelobe.
PLANE_WAVE_LOOKS = 2.5
# The search for a plane wave: the points of each grid, and how many of the best are refined.
PLANE_WAVE_GRIDS, PLANE_WAVE_RIVALS = (256, 8, 8), 4
# Each refinement splits the best cells and keeps some more. It ends once so many cells lie within
# so much of the best log-likelihood.
REFINEMENTS, SPLIT_CELLS, KEPT_CELLS = 3, 48, 600
RESOLVED_CELLS, RESOLVED_MARGIN = 60, 3
# Modes are sought among so many cells, and differ by this much in centre or in half width.
MODE_CELLS, CENTRES_APART, WIDTHS_APART = 400, 0.3, 0.6
# The half width, in beamwidths, from which the template matches a lobe by its edges.
WIDE_HALF_WIDTH = 12


class Cells(NamedTuple):
    """Square cells in (centre, half width), with the log-likelihood and the best gain at each."""

    centres: Reals
    half_widths: Reals
    sizes: Reals
    scores: Reals
    gains: Reals

    def take(self, which: Indices) -> Cells:
        """Some of the cells."""
        return Cells(*(column[which] for column in self))

    def log_masses(self, noise_scale: float = 1.0) -> Reals:
        """The log posterior of each cell, up to a constant."""
        return (
            self.scores / noise_scale
            + 2 * np.log(self.sizes)
            + log_prior(self.half_widths)
            + log_gain_prior(self.gains)
        )

    def modes(self, most: int, within: float) -> Cells:
        """The best cells that lie apart, down to `within` of the best score."""
        order = np.argsort(-self.scores)[:MODE_CELLS]
        order = order[self.scores[order] >= self.scores[order[0]] - within]
        chosen: list[int] = []
        while len(order) and len(chosen) < most:
            best = order[0]
            chosen.append(best)
            apart = np.abs(self.centres[order] - self.centres[best]) > CENTRES_APART
            apart |= np.abs(self.half_widths[order] - self.half_widths[best]) > WIDTHS_APART
            order = order[apart]
        return self.take(np.array(chosen))


def cell_points(setup: Setup, cells: Cells) -> Reals:
    """[cell, (u_x, u_y, 1 / range)]"""
    return _points(setup, cells.centres, cells.half_widths)


def _points(setup: Setup, centres: Reals, half_widths: Reals) -> Reals:
    beamwidth, length_m = setup.codebook.beamwidths[0], setup.array.lengths_m[0]
    centres, halves = centres * beamwidth, np.abs(half_widths) * beamwidth
    u, inverse_range = closed_form(centres - halves, centres + halves, length_m)
    # The template has no cubic phase. A wide lobe then matches it at the edges, and a narrow one at
    # the centroid, which lies a third as far from the true direction.
    u += (centres - u) * 2 / 3 / (1 + (half_widths / WIDE_HALF_WIDTH) ** 2)
    return np.column_stack([u, np.zeros_like(u), inverse_range])


class NearFieldTest(NamedTuple):
    """The chance of the near field; for a doubtful lobe, the direction and width in u to use."""

    chance: float
    far_u: float
    near_width: float


class TemplateSearch:
    """The cells around one lobe, refined where the likelihood is high."""

    def __init__(self, scan: Scan, profile: Profile, lobe: Lobe) -> None:
        beamwidth = scan.setup.codebook.beamwidths[0]
        centre, half = lobe.centre / beamwidth, lobe.width / beamwidth / 2
        step = scan.layout.step / beamwidth
        looks = offsets(scan, profile.u, profile.stretch, lobe.centre) / beamwidth
        inside = profile.energies[lobe.first : lobe.end] / scan.noise
        contrast = math.sqrt(max(inside.mean() - 1, 0.1) * math.sqrt(scan.layout.depth))
        doubt = 1 + step * (1 + NOISE_DOUBT / contrast) + SOFTNESS_DOUBT * math.sqrt(half)
        doubt += half * min(1 / contrast, 1)
        exact = not (scan.setup.codebook.even or scan.setup.array.planar)
        spread = far_field_spread(scan.setup) if exact else 0.0
        doubt = math.hypot(doubt, spread)
        reach = half + 2 * doubt + 2 * step + 2
        near = np.abs(looks) <= reach
        self.interval = lobe.centre - reach * beamwidth, lobe.centre + reach * beamwidth
        self._origin, self._beamwidth = centre, beamwidth
        self._looks = looks[near]
        self._scales = 1 / profile.stretch[near]
        amplitudes = whitened(profile.energies[near], scan.noise, scan.layout.depth)
        self._likelihood = _kernels.Rician(amplitudes)
        self._setup = scan.setup
        self._response: Response | None = None
        if exact:
            window = scan.layout.window(self.interval)
            self._response = Response(scan.setup, scan.pattern.beams, window)
            energies = scan.pattern.energies[window]
            self._likelihood = _kernels.Rician(whitened(energies, scan.noise, scan.setup.symbols))
        # Between two subcarriers a narrow lobe shows only its sidelobes, and so seems wide.
        least = max(half - doubt, 0) if half > SURELY_WIDE_LOOKS * step else 0
        cells = _grid(doubt, least, half + doubt)
        self.cells = self._refined(self._scored(*cells))
        self._peak = float(self._looks[np.argmax(amplitudes)])
        self._span = PLANE_WAVE_LOOKS * step + 1 + spread

    @property
    def evidence(self) -> float:
        """The logarithm of the lobe's whole posterior mass, over that of noise."""
        masses = self.cells.log_masses()
        return float(masses.max() + math.log(np.exp(masses - masses.max()).sum()))

    def plane_wave(self) -> tuple[float, float]:
        """The direction u and the log-likelihood of the best far-field pattern."""
        centres, span = np.array([self._peak]), self._span
        for count in PLANE_WAVE_GRIDS:
            grid = np.add.outer(centres, np.linspace(-span, span, count + 1)).ravel()
            scores = self._score(grid, np.zeros_like(grid))[0]
            centres, span = grid[np.argsort(-scores)[:PLANE_WAVE_RIVALS]], 2 * span / count
        return (self._origin + float(centres[0])) * self._beamwidth, float(scores.max())

    def weights(self) -> Reals:
        """[cell]: the posterior."""
        return np.asarray(np.exp(self.cells.log_masses() - self.evidence))

    def near_field_test(self) -> NearFieldTest:
        """How likely the lobe is a near user's."""
        weights = self.weights()
        half_width = float(weights @ self.cells.half_widths)
        spread = math.sqrt(weights @ (self.cells.half_widths - half_width) ** 2)
        u, score = self.plane_wave()
        chance = near_chance(self.cells.scores.max() - score, half_width, spread)
        if chance < PLANE_WAVE_CHANCE:
            hedged = hedged_half_width(np.abs(self.cells.half_widths), weights)
            return NearFieldTest(chance, u, 2 * hedged * self._beamwidth)
        # A doubtful lobe is a narrow one, and a rival, wide reading of it must not drag the mean.
        weights *= np.exp(-self.cells.half_widths / 2)
        narrow = float(np.average(self.cells.half_widths, weights=weights + 1e-300))
        if chance < 0.5:
            # The plane wave is the likelier, so the beam must serve that too.
            narrow = min(narrow, NARROW)
        return NearFieldTest(chance, u, 2 * narrow * self._beamwidth)

    def _score(self, offsets: Reals, half_widths: Reals) -> tuple[Reals, Reals]:
        if self._response:
            points = _points(self._setup, self._origin + offsets, half_widths)
            return self._likelihood.score(self._response.to_points(points))
        return self._likelihood.score_lobes(self._looks, self._scales, offsets, half_widths)

    def _scored(self, offsets: Reals, half_widths: Reals, sizes: Reals) -> Cells:
        return Cells(self._origin + offsets, half_widths, sizes, *self._score(offsets, half_widths))

    def _refined(self, cells: Cells) -> Cells:
        """Split the best cells in nine, until the posterior spreads over many of them."""
        for _ in range(REFINEMENTS):
            order = np.argsort(-cells.scores)
            if (cells.scores > cells.scores.max() - RESOLVED_MARGIN).sum() > RESOLVED_CELLS:
                break
            best, rest = cells.take(order[:SPLIT_CELLS]), cells.take(order[SPLIT_CELLS:KEPT_CELLS])
            finer = self._scored(
                (
                    best.centres[:, None] - self._origin + best.sizes[:, None] * _THIRDS[:, 0]
                ).ravel(),
                (best.half_widths[:, None] + best.sizes[:, None] * _THIRDS[:, 1]).ravel(),
                np.repeat(best.sizes / 3, 9),
            )
            cells = Cells(*map(np.concatenate, zip(finer, rest, strict=True)))
        return cells


def _grid(doubt: float, least: float, most: float) -> tuple[Reals, Reals, Reals]:
    """Cells that grow with the width, as the edges of the pattern soften."""
    # Very uncertain lobes have broad posteriors, and get coarser cells.
    pitch = PITCH * max(1.0, math.sqrt(doubt / COARSE_DOUBT))
    roots = np.arange(math.sqrt(1 + least) + pitch / 2, math.sqrt(1 + most) + pitch, pitch)
    sizes = 2 * pitch * roots
    counts = 2 * np.ceil(doubt / sizes).astype(int) + 1
    level = np.repeat(np.arange(len(roots)), counts)
    middles = np.cumsum(counts) - (counts + 1) // 2
    return (
        (np.arange(len(level)) - middles[level]) * sizes[level],
        roots[level] ** 2 - 1,
        sizes[level],
    )
