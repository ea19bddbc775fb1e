# SPDX-License-Identifier: GPL-3.0-or-later
"""Pilots whose subcarriers look at different places, and two ways to read them.

The delays and the phase shifters each get a linear and a quadratic term. With α = (1 − u²) / 2r,
the element at x sends

    exp(−j2π·(f·(x·u_t − x²·α_t) + f_c·(x·u_p − x²·α_p)) / c)

so that subcarrier f looks at u = u_t + (f_c / f)·(u_p + k·λ / d), for any whole k, and at
α = α_t + (f_c / f)·α_p.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.look_filter import LookFilter, half_width_of
from pzoom.estimators.detection.scan import ROUNDING_FLOOR, noise_level, whitened
from pzoom.estimators.inference.focusing import WIDTH_TOLERANCE
from pzoom.estimators.inference.posterior import Posterior, normalized, physical
from pzoom.estimators.registry import locate
from pzoom.estimators.starting_points.template_search import REFINEMENTS, Cells, cell_points
from pzoom.model.codebook import Codeword
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.studies.expected import inverse_ranges, point_on_ring
from pzoom.studies.link import Link, codebook_response, settable

# The exact search covers this many beamwidths of direction around the coarse match, and twice as
# many of curvature.
REACH = 2.0
# The matched filter's grids of 7 × 7, each about the last one's best point, by their pitch in
# beamwidths of direction.
PITCHES = 0.3, 0.1, 0.03


class Design(NamedTuple):
    """The terms, with α in 1/m. Each is one for all pilots, or one for each."""

    u_t: tuple[float, ...]
    u_p: tuple[float, ...] | float
    alpha_t: tuple[float, ...] | float
    alpha_p: tuple[float, ...] | float


class Pilots:
    """A design's codewords, and where each of its looks [pilot × active subcarrier] points.

    settable: whether each element has the delay that the design asks of it.
    """

    def __init__(self, setup: Setup, design: Design) -> None:
        band, book, x_m = setup.band, setup.codebook, setup.array.positions_m[:, 0]
        self.setup = setup
        u_t, u_p, alpha_t, alpha_p = (each[:, None] for each in np.broadcast_arrays(*design))
        lags = (x_m * u_p - x_m**2 * alpha_p) / band.wavelength_m
        weights = book.taper * np.exp(-2j * np.pi * lags) / np.sqrt(len(x_m))
        # Like every other scheme, it knows of elements that stand out of the line.
        paths_m = x_m * u_t - x_m**2 * alpha_t + setup.array.positions_m[:, 2]
        delays_s = (paths_m - paths_m.min(axis=1, keepdims=True)) / band.wave_speed_mps
        self.settable = bool(book.hardware.zooms and delays_s.max() <= book.hardware.reach_s)
        self.words = tuple(map(Codeword.from_table, delays_s, weights))
        self._sent = tuple(settable(setup, word) for word in self.words)
        stretch = band.carrier_hz / band.frequencies_hz[band.active]
        self._periods = np.tile(book.period * stretch, len(self.words))
        self._u = (u_t + stretch * u_p).ravel()
        self._alpha = (alpha_t + stretch * alpha_p).ravel()
        self.widest = half_width_of(setup, 0.0, inverse_ranges(setup)[1])
        self._curvatures = half_width_of(setup, 0.0, 2.0) * self._alpha
        self._filter = LookFilter(setup, self._u, self._periods, self._curvatures, self.widest)

    def send(self, link: Link) -> Reals:
        """[look]: the energies."""
        return link.send_codewords(self.words)[:, self.setup.band.active].ravel()

    def look(self, index: int) -> Point:
        """Where one look points: of its aliases, the nearest to the middle of the sector."""
        middle = float(np.mean(self.setup.sector))
        u = middle + _kernels.alias_offsets(self._u[[index]], self._periods[[index]], middle).item()
        return point_on_ring(u, float(self._alpha[index]))

    def around_best_match(self, energies: Reals) -> Match:
        """The coarse match to `energies`[look], and the looks that may light a user near it."""
        setup = self.setup
        noise = max(noise_level(energies, setup.symbols), ROUNDING_FLOOR * energies.max(), 1e-300)
        u, width, _ = self._filter.best(energies)
        reach = (np.abs(self._curvatures - width) + 2 * REACH) * setup.codebook.beamwidths[0]
        away = np.abs(_kernels.alias_offsets(self._u, self._periods, u))
        near = away <= away.min() + reach
        window = np.zeros((len(self.words), setup.subcarriers), bool)
        window[:, setup.band.active] = near.reshape(len(self.words), -1)
        start = point_on_ring(u, width / half_width_of(setup, 0.0, 2.0))
        response = codebook_response(setup, self._sent).within(window)
        return Match(start, response, energies[near], noise)

    def best_match(self, energies: Reals) -> Point:
        """The place whose exact pattern has the best normalized correlation with the energies."""
        match = self.around_best_match(energies)
        axes, best = Coordinates(self.setup, match.start), np.zeros(2)
        grid = np.mgrid[-3:4, -3:4].reshape(2, -1).T * [1, WIDTH_TOLERANCE]
        for pitch in PITCHES:
            points = axes.to_points(best + pitch * grid)
            points[:, 2] = np.clip(points[:, 2], *inverse_ranges(self.setup))
            shapes = np.abs(match.response.to_points(points)).astype(float) ** 2
            scores = shapes @ (match.energies - match.noise) / np.linalg.norm(shapes, axis=1)
            best = axes.to_offsets(points[scores.argmax()])
        return physical(axes.to_points(best))

    def likeliest(self, link: Link) -> Point | None:
        """Send them, and read them as `auto` reads our own first pilots.

        That is `fit` on the energies of looks. Short or shared delays blur the looks, and it is
        then `joint` on the complex values of the codewords that were really set.
        """
        if not self.settable:
            return locate(link.send(self.words), "auto").point
        setup, match = self.setup, self.around_best_match(self.send(link))
        beamwidth = setup.codebook.beamwidths[0]
        search = _kernels.LobeSearch.on_pattern(
            whitened(match.energies, match.noise, setup.symbols),
            match.response.native,
            beamwidth,
            setup.array.lengths_m[0],
            match.start.u_x / beamwidth,
        )
        width = half_width_of(setup, match.start.u_x, match.start.inverse_range)
        search.cover(REACH, max(width - 2 * REACH, 0), min(width + 2 * REACH, self.widest))
        search.refine(REFINEMENTS)
        cells, axes = Cells(search.cells()), Coordinates(setup, match.start)
        weights = normalized(cells.log_masses())
        likely = np.flatnonzero(weights > weights.max() / len(weights) / 100)
        offsets = axes.to_offsets(cell_points(setup, cells.take(likely)))
        posterior = Posterior(axes, offsets, weights[likely], np.zeros((2, 2)))
        return physical(axes.to_points(posterior.best_focus()))


class Match(NamedTuple):
    """A start for the exact search, with the pattern and the energies of the looks around it."""

    start: Point
    response: Response
    energies: Reals
    noise: float


pilots_of = lru_cache(maxsize=4)(Pilots)
