# SPDX-License-Identifier: GPL-3.0-or-later
"""The schemes that send a codebook and take its strongest entry."""

import math
from functools import lru_cache

import numpy as np

from pzoom.model.beam import Beam
from pzoom.model.codebook import beams_among
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.studies.expected import curvatures, point_on_ring
from pzoom.studies.link import Link

RINGS = 10
# Beam by beam, a search gains nothing from more directions in a beamwidth than this.
DIRECTIONS = 2


def far_narrowband(link: Link) -> Point:
    """The strongest of N DFT beams."""
    return _strongest_beam(link, dft_beams(link.setup))


def polar_narrowband(link: Link) -> Point:
    """The strongest of N × S beams, focused on S rings."""
    return _strongest_beam(link, _polar_beams(link.setup))


def beam_by_beam(link: Link) -> Point:
    """The strongest over the band on a grid of focused beams, as fine as the budget allows."""
    finest = DIRECTIONS * len(dft_beams(link.setup)) * RINGS
    beams = _polar_grid(link.setup, int(min(link.pilots_left, finest)))
    return Point(*beams[int(link.send(beams).energies.sum(axis=1).argmax())][:3])


def far_wideband(link: Link) -> Point:
    """The direction of the strongest subcarrier of the zoomed sweep."""
    return Point(_strongest_look(link.send(link.setup.sweep))[1])


def rainbow(link: Link) -> Point:
    """The zoomed sweep, focused on each of S rings: the strongest subcarrier gives u and α."""
    beam, u = _strongest_look(link.send(_rainbow_beams(link.setup)))
    return Point(u, 0.0, beam.inverse_range * _cos_squared(beam.u_x) / _cos_squared(u))


@lru_cache(maxsize=8)
def dft_beams(setup: Setup) -> tuple[Beam, ...]:
    """Plane waves a beamwidth apart, ascending across the sector."""
    (low, high), step = setup.sector, setup.codebook.beamwidths[0]
    count = math.ceil((high - low) / step - 1e-6)
    return tuple(Beam((low + high) / 2 + (k - (count - 1) / 2) * step) for k in range(count))


@lru_cache(maxsize=8)
def _polar_grid(setup: Setup, count: int) -> tuple[Beam, ...]:
    """`count` directions across the sector, which take the rings in turn."""
    coarser = math.sqrt(count / (DIRECTIONS * len(dft_beams(setup)) * RINGS))
    rings, (low, high) = curvatures(setup, max(round(RINGS * coarser), 1)), setup.sector
    return tuple(
        Beam(*point_on_ring(low + (high - low) * (k + 0.5) / count, rings[k % len(rings)]))
        for k in range(count)
    )


def _on_rings(setup: Setup, beams: tuple[Beam, ...]) -> tuple[Beam, ...]:
    """`beams` on each ring α = (1 − u²) / 2r = t·α_max / S, for t from 1 to S.

    The last ring crosses broadside at the Fresnel distance ½·√(L³ / λ), inside which a wavefront
    is no longer described by its curvature.
    """
    fresnel_m = math.sqrt(setup.array.aperture_m**3 / setup.band.wavelength_m) / 2
    return tuple(
        beam._replace(inverse_range=ring / RINGS / fresnel_m / _cos_squared(beam.u_x))
        for ring in range(1, RINGS + 1)
        for beam in beams
    )


@lru_cache(maxsize=8)
def _polar_beams(setup: Setup) -> tuple[Beam, ...]:
    return _on_rings(setup, dft_beams(setup))


@lru_cache(maxsize=8)
def _rainbow_beams(setup: Setup) -> tuple[Beam, ...]:
    return _on_rings(setup, beams_among(setup.sweep))


def _cos_squared(u: float) -> float:
    return max(1 - u * u, 1e-3)


def _strongest_beam(link: Link, beams: tuple[Beam, ...]) -> Point:
    return Point(*beams[int(np.argmax(link.send_narrowband(beams)))][:3])


def _strongest_look(pattern: Pattern) -> tuple[Beam, float]:
    """The pilot with the strongest subcarrier, and the direction in the sector that this lights."""
    setup = pattern.setup
    pilot, subcarrier = divmod(int(np.argmax(pattern.energies)), setup.subcarriers)
    beam, (low, high) = beams_among(pattern.beams)[pilot], setup.sector
    tone_hz = setup.band.frequencies_hz[[subcarrier]]
    looks = [float(setup.codebook.looks(beam, tone_hz, alias)[0][0]) for alias in (0, -1, 1)]
    return beam, float(np.clip(min(looks, key=lambda u: max(low - u, u - high, 0)), -1, 1))
