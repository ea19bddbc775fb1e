# SPDX-License-Identifier: GPL-3.0-or-later
"""One path under shade or a taper, from energies alone.

In one sweep, a user at the range r who lights a share ℓ of the array looks like one at r / ℓ who
lights all of it. A pilot focused at another curvature narrows the lobe in proportion to ℓ, and
moves it by where the lit part lies. So the Rician likelihood of `fit` is maximized over the sweep
and such pilots together, for each of a family of illuminations.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detail import detail_of
from pzoom.estimators.detection.scan import Scan, layout_of, whitened
from pzoom.estimators.inference.fisher_scoring import FisherScoring
from pzoom.estimators.inference.illumination import SHADE
from pzoom.estimators.inference.posterior import physical
from pzoom.model.codebook import beams_among
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Array, Point
from pzoom.model.pattern import Pattern
from pzoom.model.response import Response
from pzoom.model.types import Mask, Reals

# Raised cosines by their amplitude at the edges, with the share of the side that their lobe shows.
TAPERS = ((0.08, 0.55), (0.4, 0.75))
# The illuminations whose best start is maximized.
MAXIMIZED = 4
# A pilot that does not zoom says the same on every subcarrier, so only this many of them count.
FLAT_SUBCARRIERS = 4


class Lighting(NamedTuple):
    """An illumination [element], and along one axis its lit share and that part's centre."""

    amplitudes: Reals
    axis: int
    share: float
    centre_m: float


def fit_shade(sweep: Scan, pattern: Pattern, apparent: Point, last: Point) -> Point:
    """The likeliest place of a user who looked to be at `apparent` in `sweep`.

    `pattern` is the sweep and the pilots since, and `last` the answer before the latest of them.
    """
    setup, window = sweep.setup, _window(sweep, pattern, apparent)
    response = Response(setup, pattern.beams, window)
    likelihood = _kernels.Rician(whitened(pattern.energies[window], sweep.noise, sweep.symbols))
    options, detail = [], detail_of(setup.array)
    for lighting in _lightings(setup.array):
        places = _places(setup.array, apparent, lighting)
        axes = Coordinates(setup, places[0])
        scoring = FisherScoring(response.lit(lighting.amplitudes), likelihood, axes)
        starts = axes.to_offsets([*places, last])
        stretches = np.multiply(detail.stretches, axes.half_width + 1)
        nudges = np.zeros((len(detail.shifts) * len(stretches), axes.size))
        nudges[:, [0, -1]] = list(itertools.product(detail.shifts, stretches))
        starts = np.vstack([*(starts[:-1, None] + nudges), starts[-1]])
        scores = scoring.scores(starts)
        options.append((scores.max(), scoring, starts[np.argsort(-scores)[:2]]))
    found = []
    for _, scoring, starts in sorted(options, key=lambda each: -each[0])[:MAXIMIZED]:
        maxima = scoring.maximize(starts)
        found.append((maxima.scores[0], physical(scoring.axes.to_points(maxima.offsets[0]))))
    return max(found)[1]


def _window(sweep: Scan, pattern: Pattern, apparent: Point) -> Mask:
    """The looks within one and a half of the lobe's widths of its centre, and a few more."""
    setup = sweep.setup
    intervals = [
        (apparent[side.axis] - reach, apparent[side.axis] + reach)
        for side in setup.array.sides
        for reach in [1.5 * side.length_m * apparent.inverse_range + 4 * sweep.layout.step]
    ]
    window = layout_of(setup, pattern.beams).window(*intervals)
    few = np.zeros(setup.subcarriers, bool)
    few[np.flatnonzero(setup.band.active)[:: setup.subcarriers // FLAT_SUBCARRIERS + 1]] = True
    flat = [
        k
        for k, beam in enumerate(beams_among(pattern.beams))
        if k >= len(sweep.pattern.beams) and not beam.zoom
    ]
    window[flat] = few
    return window


def _lightings(array: Array) -> list[Lighting]:
    lightings = [Lighting(np.ones(array.size, np.float32), 0, 1.0, 0.0)]
    for axis, _, length_m, _ in array.sides:
        along = array.positions_m[:, axis] / length_m
        for share in detail_of(array).lit_shares:
            for centre in np.array([-1, 0, 1]) * (1 - share) / 2:
                lit = np.where(np.abs(along - centre) <= share / 2, 1, SHADE).astype(np.float32)
                lightings.append(Lighting(lit, axis, share, centre * length_m))
    across = array.positions_m[:, :2] / array.lengths_m
    for edge, share in TAPERS:
        lit = np.prod(edge + (1 - edge) * np.cos(np.pi * across) ** 2, axis=1)
        lightings.append(Lighting(lit.astype(np.float32), 0, share, 0.0))
    return lightings


def _places(array: Array, apparent: Point, lighting: Lighting) -> list[Point]:
    """Where a user is whose lit part casts the lobe that the whole array would at `apparent`.

    On a plane only one axis is shaded, so `apparent` may have the range of either, or one between.
    """
    places = []
    for power in np.linspace(1, 0, 2 * len(array.sides) - 1)[::-1]:
        inverse_range = apparent.inverse_range / lighting.share**power
        towards = np.array([*apparent[:2], apparent.u_z])
        towards[lighting.axis] += lighting.centre_m * inverse_range
        places.append(Point(*(np.append(towards[:2], inverse_range) / np.linalg.norm(towards))))
    return places
