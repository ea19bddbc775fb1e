# SPDX-License-Identifier: GPL-3.0-or-later
"""A hierarchical search in direction and in range, on wideband pilots with feedback.

The user is taken to lie in a cell of u and of the curvature α = (1 − u²) / 2r. Each step lights the
cell's two halves, and keeps the one with more energy over the whole band.

Doubt in α widens a beam, the more so the longer the aperture. So only as many central elements send
as that doubt allows, and they are defocused to the width of a half. Once the direction is known to
within such an aperture's beam, a step halves the range, and the aperture grows. What is left of the
budget goes to focused beams around the answer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.studies.expected import inverse_ranges, point_on_ring
from pzoom.studies.link import Link

# The halves overlap, each with this share of the cell, so that a user on their border stays inside.
# A budget that is too small for that gets plain halves, which take fewer steps.
OVERLAPPING, PLAIN = 0.55, 0.5
# The doubt in α may widen a beam by this share of the width that it is meant to have.
BLUR = 0.4
# An aperture ℓ has ℓ²·depth / λ of this. Up to the first, its beam stays sharp over the whole cell.
# At the second, it tells the cell's near half from its far one. Under the third, the search ends.
SHARP, RANGING, FINEST = 3.0, 4.0, 2.0
# Beside a user, a blurred beam beats a sharp one. So ranges wait for a cell of so many beamwidths.
NARROW = 0.5
# Two beams stand at least this many beamwidths to each side, where their slopes tell them apart.
LEAST_SHIFT = 0.3
# A wide beam reaches so many times its half's width, and this share of its spread is cubic along
# the aperture. It then peaks in the middle, so that the nearer of two beams is the stronger.
SKIRT, PEAKED = 1.6, 0.5
# The steps of the focused beams, in beamwidths of direction and of widening by α; a round each.
POLISH = (0.4, 1.5), (0.25, 1.0), (0.15, 0.6)


class Cell(NamedTuple):
    """The middle and the size, in u and in α."""

    u: float
    alpha: float
    width: float
    depth: float


class Step(NamedTuple):
    """Two cells, where the pilot for each points, and the aperture that sends it."""

    halves: list[Cell]
    lit: list[Cell]
    aperture_m: float


def search(link: Link) -> Point:
    """The middle of the last cell, or a stronger beam near it."""
    setup = link.setup
    (low, high), nearest = setup.sector, inverse_ranges(setup)[1] / 2
    cell = Cell((low + high) / 2, nearest / 2, high - low, nearest)
    kept = OVERLAPPING if 2 * _steps_left(setup, cell) <= link.pilots_left else PLAIN
    while link.pilots_left >= 2 and (step := _next_step(setup, cell, kept)):
        pilots = [_wide(setup, each, step.aperture_m) for each in step.lit]
        cell = step.halves[int(_energies(link, pilots).argmax())]
    return _polished(link, cell)


def _steps_left(setup: Setup, cell: Cell) -> int:
    step = _next_step(setup, cell, OVERLAPPING)
    return 1 + _steps_left(setup, step.halves[0]) if step else 0


def _energies(link: Link, pilots: Sequence[Pilot]) -> Reals:
    return np.asarray(link.send(pilots).energies.sum(axis=1))


def _next_step(setup: Setup, cell: Cell, kept: float) -> Step | None:
    """In direction or in range; None at the end."""
    length_m, wavelength_m = setup.array.lengths_m[0], setup.band.wavelength_m
    width, depth = kept * cell.width, kept * cell.depth
    ranging_m = min(math.sqrt(RANGING * wavelength_m / cell.depth), length_m)
    if cell.width > NARROW * wavelength_m / ranging_m:
        sharp_m = math.sqrt(SHARP * wavelength_m / cell.depth)
        aperture_m = min(max(BLUR * width / cell.depth, sharp_m), length_m)
        shift = (cell.width - width) / 2
        aside = max(shift, LEAST_SHIFT * wavelength_m / aperture_m)
        halves = [cell._replace(u=cell.u + k * shift, width=width) for k in (-1, 1)]
        lit = [cell._replace(u=cell.u + k * aside, width=width) for k in (-1, 1)]
        return Step(halves, lit, aperture_m)
    if cell.depth * length_m**2 < FINEST * wavelength_m:
        return None
    shift = (cell.depth - depth) / 2
    halves = [cell._replace(alpha=cell.alpha + k * shift, depth=depth) for k in (-1, 1)]
    return Step(halves, halves, ranging_m)


def _wide(setup: Setup, cell: Cell, aperture_m: float) -> Codeword:
    """The central `aperture_m` of the array, focused on the cell, and then spread to its width."""
    book, x_m = setup.codebook, setup.array.positions_m[:, 0]
    spread = max(SKIRT * cell.width - setup.band.wavelength_m / aperture_m, 0.0)
    places = np.clip(2 * x_m / aperture_m, -1, 1)
    bend_m = spread * aperture_m / 8 * ((1 - PEAKED) * places**2 + PEAKED * places**4 / 2)
    arrival_s, _ = book.aperture.wavefront(*point_on_ring(cell.u, cell.alpha))
    delays_s = bend_m / setup.wave_speed_mps - arrival_s
    # Where the array has a gap in its middle, the nearest elements send.
    lit = np.abs(x_m) <= max(aperture_m / 2, np.abs(x_m).min())
    return Codeword.from_table(delays_s, book.taper * lit)


def _polished(link: Link, cell: Cell) -> Point:
    """Climb from the cell's middle, to the strongest of a beam and its two neighbours each time."""
    beamwidth = link.setup.codebook.beamwidths[0]
    units = np.diag([beamwidth, beamwidth / (2 * link.setup.array.lengths_m[0])])
    best, strongest = np.array([cell.u, cell.alpha]), None
    for step in (each for steps in POLISH for each in units * steps):
        tried = [best - step, best + step] + [best] * (strongest is None)
        if link.pilots_left < len(tried):
            break
        energies = _energies(link, [Beam(*point_on_ring(*each)) for each in tried])
        if strongest is None or energies.max() > strongest:
            best, strongest = tried[int(energies.argmax())], energies.max()
    return point_on_ring(*best)
