# SPDX-License-Identifier: GPL-3.0-or-later
"""The near-field rainbow, fitted to the hardware and the budget.

Each pilot sweeps as much of the sector as its delays allow; with none, that is the array's own
squint. Pilots side by side cover the sector, and each further set is focused on another ring.
"""

import math
from functools import lru_cache

import numpy as np

from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import swing
from pzoom.studies.expected import curvatures, inverse_ranges
from pzoom.studies.link import Link
from pzoom.studies.searches import RINGS
from pzoom.studies.split_beams import Design, pilots_of

# A look strays at most this many of a subarray's beamwidths from that subarray's own beam. At a
# half, a grating lobe would be as strong.
MOST_STRAY = 0.45
# Multiples of this fraction of a step put each ring's looks between those of the others.
GOLDEN = (math.sqrt(5) - 1) / 2


def matched_filter(link: Link) -> Point:
    """The place whose exact pattern correlates best with the energies."""
    pilots = pilots_of(link.setup, design_for(link.setup, link.pilots_left))
    return pilots.best_match(pilots.send(link))


def likeliest(link: Link) -> Point | None:
    """The same pilots with our estimator."""
    return pilots_of(link.setup, design_for(link.setup, link.pilots_left)).likeliest(link)


@lru_cache(maxsize=8)
def design_for(setup: Setup, budget: float) -> Design:
    """As many rings as fit the budget. If not even one does, the pilots that sweep the most."""
    tiles = sorted(_tiles(setup), key=lambda tile: -abs(tile[1]))
    rings = curvatures(setup, int(np.clip(budget / len(tiles), 1, RINGS)))
    step = setup.band.spacing_hz / setup.carrier_hz
    terms = [
        (u_t, u_p * (1 + step * ((k * GOLDEN + 0.5) % 1 - 0.5)), alpha)
        for k, alpha in enumerate(rings)
        for u_t, u_p in tiles
    ]
    u_t, u_p, alphas = zip(*terms[: int(min(budget, len(terms)))], strict=True)
    if setup.codebook.hardware.has_delays:
        return Design(u_t, u_p, alphas, 0.0)
    return Design(u_t, u_p, 0.0, alphas)


def _tiles(setup: Setup) -> list[tuple[float, float]]:
    """(u_t, u_p) of pilots whose looks cover the sector, from its lower end on."""
    book, (edge, high) = setup.codebook, setup.sector
    down, up = (each / book.period for each in swing(book))
    slope = min(_steepest(setup, max(down, up)), (high - edge) / (down + up) + 1)
    tiles = []
    while edge < high:
        # The looks spread most when the delays point to the other side of broadside.
        u_t, below, above = (-slope, -down, up) if edge >= 0 else (slope, up, -down)
        u_p = (edge - u_t) / (1 + below)
        tiles.append((u_t, u_p))
        edge = max(u_t + u_p * (1 + above), edge + book.beamwidths[0])
    return tiles


def _steepest(setup: Setup, stretch: float) -> float:
    """The largest |u_t| of use, where f_c / f differs from 1 by up to `stretch`."""
    book, length_m = setup.codebook, setup.array.lengths_m[0]
    focus_m = length_m**2 * inverse_ranges(setup)[1] / 8
    slope = max(book.hardware.reach_s * setup.wave_speed_mps - focus_m, 0.0) / length_m
    if book.hardware.subarray == 1:
        return slope
    subarrays = int(book.subarrays.max()) + 1
    return min(slope, MOST_STRAY * subarrays * book.beamwidths[0] / stretch)
