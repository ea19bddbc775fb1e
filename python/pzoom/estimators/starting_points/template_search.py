# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of one lobe's centre and width, on a template that is cheap to evaluate.

Lengths here are in beamwidths. A lobe of centre c and half width w has, at the look v, the shape

    |∫ exp(j2π·((v − c)·x + w·x²)) dx|,   x from −1/2 to 1/2

which is exact for a quadratic wavefront. That is close enough to start the exact fit near the
array, and to stand for it far away. A bad value of a tuned number shows in the weak-signal table of
benchmarks/accuracy.py. The grids are in lib/kernels/lobes/lobe_search.cc.

That shape is an even aperture's. A line with gaps or a taper is scored on its exact pattern, and so
is a pre-focused sweep.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.aperture_match import far_field_spread
from pzoom.estimators.detection.scan import Profile, Scan, whitened
from pzoom.estimators.inference.prior import gain_prior, width_prior
from pzoom.model.edges import Lobe
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Indices, Reals

# An edge may be off by a beamwidth, by a look's step, by this share of its softness, and by this
# many steps over the lobe's contrast with the noise.
SOFTNESS_DOUBT, NOISE_DOUBT = 0.5, 3
# From this many looks in its half width on, a lobe cannot be the sidelobes of a narrow one.
SURELY_WIDE_LOOKS = 6
# How many looks from its highest sample a plane wave may lie, as that may be a later sidelobe.
PLANE_WAVE_LOOKS = 2.5
# The best cells are split in nine up to so many times.
REFINEMENTS = 3


class Cells(NamedTuple):
    """Square cells in (centre, half width), with the log-likelihood and the best gain at each."""

    table: Reals  # [(centre, half width, size, score, gain), cell]

    @property
    def half_widths(self) -> Reals:
        """[cell]"""
        return np.asarray(self.table[1])

    @property
    def sizes(self) -> Reals:
        """[cell]"""
        return np.asarray(self.table[2])

    @property
    def scores(self) -> Reals:
        """[cell]"""
        return np.asarray(self.table[3])

    def take(self, which: Indices) -> Cells:
        """Some of the cells."""
        return Cells(self.table.take(which, axis=1))

    def log_masses(self, noise_scale: float = 1.0) -> Reals:
        """The log posterior of each cell, up to a constant."""
        _, half_widths, sizes, scores, gains = self.table
        prior = sizes**2 * width_prior(half_widths) * gain_prior(gains)
        return np.asarray(scores / noise_scale + np.log(prior))


def cell_points(setup: Setup, cells: Cells) -> Reals:
    """[cell, (u_x, u_y, 1 / range)]"""
    return _kernels.cell_points(cells.table, setup.codebook.beamwidths[0], setup.array.lengths_m[0])


class TemplateSearch:
    """The cells around one lobe, refined where the likelihood is high."""

    def __init__(self, scan: Scan, profile: Profile, lobe: Lobe) -> None:
        beamwidth = scan.setup.codebook.beamwidths[0]
        centre, half = lobe.centre / beamwidth, lobe.width / beamwidth / 2
        step = scan.layout.step / beamwidth
        inside = profile.energies[lobe.first : lobe.end].tolist()
        excess = sum(inside) / len(inside) / scan.noise - 1
        contrast = math.sqrt(max(excess, 0.1) * math.sqrt(scan.depth))
        focuses = scan.layout.curvatures.tolist() if scan.setup.prefocus_m else [0.0]
        sharpest = min(abs(half - focus) for focus in focuses)
        doubt = 1 + step * (1 + NOISE_DOUBT / contrast) + SOFTNESS_DOUBT * math.sqrt(sharpest)
        doubt += sharpest * min(1 / contrast, 1)
        shaped = not (scan.setup.codebook.even or scan.setup.array.planar)
        spread = far_field_spread(scan.setup) if shaped else 0.0
        doubt = math.hypot(doubt, spread)
        reach = half + 2 * doubt + 2 * step + 2
        self.interval = lobe.centre - reach * beamwidth, lobe.centre + reach * beamwidth
        self._beamwidth = beamwidth
        amplitudes = whitened(profile.energies, scan.noise, scan.depth)
        self._native, self._peak = _kernels.LobeSearch.on_template(
            profile.u,
            profile.stretch,
            amplitudes,
            scan.setup.codebook.period,
            beamwidth,
            centre,
            reach,
        )
        if shaped or scan.setup.prefocus_m:
            window = scan.layout.window(self.interval)
            amplitudes = whitened(scan.pattern.energies[window], scan.noise, scan.symbols)
            response = Response(scan.setup, scan.pattern.beams, window).native
            length_m = scan.setup.array.lengths_m[0]
            self._native = _kernels.LobeSearch.on_pattern(
                amplitudes, response, beamwidth, length_m, centre
            )
        # Between two subcarriers a narrow lobe shows only its sidelobes, and so seems wide.
        least = max(half - doubt, 0) if half > SURELY_WIDE_LOOKS * step else 0
        # A weak user may be on either side of a focus, so every side of every one is tried.
        least *= half >= 2 * max(focuses)
        self._native.cover(doubt, least, max(half, *focuses, 2 * min(focuses) - half) + doubt)
        self._span = PLANE_WAVE_LOOKS * step + 1 + spread

    @cached_property
    def cells(self) -> Cells:
        """Fine enough to stand for the posterior."""
        self._native.refine(REFINEMENTS)
        return Cells(self._native.cells())

    def modes(self, most: int, within: float, refinements: int = REFINEMENTS) -> Cells:
        """The best cells that lie apart, down to `within` of the best score, best first."""
        self._native.refine(refinements)
        return Cells(self._native.modes(most, within))

    def scores(self, places: Reals) -> Reals:
        """The log-likelihood at each of [place, (centre, half width)]."""
        return self._native.scores(places)

    @cached_property
    def _log_masses(self) -> Reals:
        return self.cells.log_masses()

    @property
    def evidence(self) -> float:
        """The logarithm of the lobe's whole posterior mass, over that of noise."""
        masses = self._log_masses
        return float(masses.max() + math.log(np.exp(masses - masses.max()).sum()))

    def plane_wave(self) -> tuple[float, float]:
        """The direction u and the log-likelihood of the best far-field pattern."""
        centre, score = self._native.plane_wave(self._peak, self._span)
        return centre * self._beamwidth, score
