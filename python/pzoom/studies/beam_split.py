# SPDX-License-Identifier: GPL-3.0-or-later
"""Distance-dependent beam split, of Zheng, Cui, Wu and Dai (arXiv:2406.07989).

The delays and the phase shifters each get a linear and a quadratic term. With α = (1 − u²) / 2r,
the element at x sends

    exp(−j2π·(f·(x·u_t − x²·α_t) + f_c·(x·u_p − x²·α_p)) / c)

so that subcarrier f looks at u = u_t + (f_c / f)·(u_p + k·λ / d), for any whole k, and at
α = α_t + (f_c / f)·α_p. Across the band the beam turns through every direction several times,
while it moves once from the far end of the range interval to the near one. Further pilots shift
u_t, and so fill in the curvatures.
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
from pzoom.estimators.starting_points.template_search import REFINEMENTS, Cells, cell_points
from pzoom.model.codebook import Codeword
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.sweep import swing
from pzoom.model.types import Reals
from pzoom.studies.link import Link, codebook_response

# Neighbouring subcarriers look at most this many beamwidths apart, which is just inside the 3 dB
# width. In the published case that gives the published u_t.
LOOK_STEP = 0.83
# Without `prefocus_m`, users are expected from so many apertures on. That is 5 m in the published
# case, and 10 m in the reference case, where each one's users begin.
NEAREST_APERTURES = 3.9
# The exact search covers this many beamwidths of direction around the coarse match, and twice as
# many of curvature.
REACH = 2.0
# The matched filter's grids of 7 × 7, each about the last one's best point, by their pitch in
# beamwidths of direction.
PITCHES = 0.3, 0.1, 0.03


class Design(NamedTuple):
    """The paper's parameters, with α in 1/m and one u_t for each pilot."""

    u_t: tuple[float, ...]
    u_p: float
    alpha_t: float
    alpha_p: float


def _inverse_ranges(setup: Setup) -> tuple[float, float]:
    """Of the far and the near end of the interval that the scheme is told."""
    near_m, far_m = setup.prefocus_m or (NEAREST_APERTURES * setup.array.aperture_m, np.inf)
    return 1 / far_m, 1 / near_m


@lru_cache(maxsize=8)
def design_for(setup: Setup, pilots: int) -> Design:
    """As many turns as the subcarriers can sample, and at least one."""
    book, band = setup.codebook, setup.band
    low_hz, high_hz = band.limits_hz
    stretches = sum(swing(book)) / book.period
    densest = LOOK_STEP * book.beamwidths[0] * low_hz**2 / (band.carrier_hz * band.spacing_hz)
    slope = max(densest, min(book.period, 2) / stretches)
    least, most = (each / 2 for each in _inverse_ranges(setup))
    alpha_p = (most - least) / stretches
    shifts = (np.arange(pilots) - (pilots - 1) / 2) * min(book.period, 2) / pilots
    u_t = np.mean(setup.sector) - slope * (band.carrier_hz / high_hz + stretches / 2) - shifts
    return Design(tuple(u_t.tolist()), slope, least - alpha_p * band.carrier_hz / high_hz, alpha_p)


class Pilots:
    """A design's codewords, and where each of its looks [pilot × active subcarrier] points."""

    def __init__(self, setup: Setup, design: Design) -> None:
        band, book, x_m = setup.band, setup.codebook, setup.array.positions_m[:, 0]
        self.setup = setup
        lags = (x_m * design.u_p - x_m**2 * design.alpha_p) / band.wavelength_m
        weights = book.taper * np.exp(-2j * np.pi * lags) / np.sqrt(len(x_m))
        # Like every other scheme, it knows of elements that stand out of the line.
        paths_m = (
            np.outer(design.u_t, x_m) - x_m**2 * design.alpha_t + setup.array.positions_m[:, 2]
        )
        delays_s = (paths_m - paths_m.min(axis=1, keepdims=True)) / band.wave_speed_mps
        self.words = tuple(Codeword.from_table(each, weights) for each in delays_s)
        stretch = np.tile(band.carrier_hz / band.frequencies_hz[band.active], len(self.words))
        self._periods = book.period * stretch
        self._u = np.repeat(design.u_t, len(band.active_bins)) + stretch * design.u_p
        self._alpha = design.alpha_t + stretch * design.alpha_p
        self.widest = half_width_of(setup, 0.0, _inverse_ranges(setup)[1])
        self._curvatures = half_width_of(setup, 0.0, 2.0) * self._alpha
        self._filter = LookFilter(setup, self._u, self._periods, self._curvatures, self.widest)

    def look(self, index: int) -> Point:
        """Where one look points: of its aliases, the nearest to the middle of the sector."""
        middle = float(np.mean(self.setup.sector))
        u = middle + _kernels.alias_offsets(self._u[[index]], self._periods[[index]], middle).item()
        return _point(u, float(self._alpha[index]))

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
        start = _point(u, width / half_width_of(setup, 0.0, 2.0))
        response = codebook_response(setup, self.words).within(window)
        return Match(start, response, energies[near], noise)


class Match(NamedTuple):
    """A start for the exact search, with the pattern and the energies of the looks around it."""

    start: Point
    response: Response
    energies: Reals
    noise: float


def _point(u: float, alpha: float) -> Point:
    return physical(np.array([u, 0.0, 2 * alpha / max(1 - u * u, 0.01)]))


_pilots = lru_cache(maxsize=4)(Pilots)


def _send(link: Link) -> tuple[Pilots, Reals]:
    """As many pilots as the set-up's own sweep has, and their energies[look]."""
    setup = link.setup
    pilots = _pilots(setup, design_for(setup, int(min(len(setup.sweep), link.pilots_left))))
    return pilots, link.send_codewords(pilots.words)[:, setup.band.active].ravel()


def strongest_look(link: Link) -> Point:
    """The direction and the curvature of the strongest subcarrier."""
    pilots, energies = _send(link)
    return pilots.look(int(energies.argmax()))


def matched_filter(link: Link) -> Point:
    """The place whose exact pattern has the highest normalized correlation with the energies."""
    pilots, energies = _send(link)
    match = pilots.around_best_match(energies)
    axes, best = Coordinates(link.setup, match.start), np.zeros(2)
    grid = np.mgrid[-3:4, -3:4].reshape(2, -1).T * [1, WIDTH_TOLERANCE]
    for pitch in PITCHES:
        points = axes.to_points(best + pitch * grid)
        points[:, 2] = np.clip(points[:, 2], *_inverse_ranges(link.setup))
        shapes = np.abs(match.response.to_points(points)).astype(float) ** 2
        scores = shapes @ (match.energies - match.noise) / np.linalg.norm(shapes, axis=1)
        best = axes.to_offsets(points[scores.argmax()])
    return physical(axes.to_points(best))


def likeliest(link: Link) -> Point:
    """The best focus under the likelihood and the prior of `fit`, which is not in its paper."""
    setup, (pilots, energies) = link.setup, _send(link)
    match, beamwidth = pilots.around_best_match(energies), setup.codebook.beamwidths[0]
    search = _kernels.LobeSearch.on_pattern(
        whitened(match.energies, match.noise, setup.symbols),
        match.response.native,
        beamwidth,
        setup.array.lengths_m[0],
        match.start.u_x / beamwidth,
    )
    width = half_width_of(setup, match.start.u_x, match.start.inverse_range)
    search.cover(REACH, max(width - 2 * REACH, 0), min(width + 2 * REACH, pilots.widest))
    search.refine(REFINEMENTS)
    cells, axes = Cells(search.cells()), Coordinates(setup, match.start)
    weights = normalized(cells.log_masses())
    likely = np.flatnonzero(weights > weights.max() / len(weights) / 100)
    offsets = axes.to_offsets(cell_points(setup, cells.take(likely)))
    posterior = Posterior(axes, offsets, weights[likely], np.zeros((2, 2)))
    return physical(axes.to_points(posterior.best_focus()))
