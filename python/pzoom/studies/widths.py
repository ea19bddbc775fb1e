# SPDX-License-Identifier: GPL-3.0-or-later
"""The schemes that turn the width of a pattern into a range. All share one edge finder."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from pzoom import _kernels
from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.scan import Scan, median
from pzoom.model.edges import Lobe, closed_form, lobe_around, strongest_lobe
from pzoom.model.geometry import Point
from pzoom.model.types import Reals
from pzoom.studies.link import Link
from pzoom.studies.searches import dft_beams

HALF_POWER = math.sqrt(0.5)
SEARCH_STEPS = 600


def wideband(link: Link) -> Point:
    """The paper's Algorithm 1, without the test for a plane wave that `closed-form` adds to it."""
    return _exact_point(link, _swept_lobe(link)[2])


def narrowband(link: Link) -> Point:
    """The paper's closed form on a sweep of N DFT beams."""
    setup = link.setup
    beams = dft_beams(setup)
    amplitudes = np.sqrt(link.send_narrowband(beams))
    u = np.array([beam.u_x for beam in beams[: len(amplitudes)]])
    return _exact_point(link, strongest_lobe(u, amplitudes, setup.threshold, median(amplitudes)))


def bpa(link: Link) -> Point:
    """Beam pattern analysis: W at half the central amplitude, and r = L·(1 − u²) / W."""
    u, amplitudes, lobe = _swept_lobe(link)
    share = 0.5 * float(np.interp(lobe.centre, u, amplitudes)) / lobe.peak
    lobe = lobe_around(u, amplitudes, lobe.first, lobe.end, share)
    return _fresnel_point(link, lobe, lobe.width)


def asw_je(link: Link) -> Point:
    """The middle of the 3 dB support, and a search for the Fresnel pattern that is as wide."""
    u, amplitudes, lobe = _swept_lobe(link)
    lobe = lobe_around(u, amplitudes, lobe.first, lobe.end, HALF_POWER)
    beamwidth = link.setup.codebook.beamwidths[0]
    spreads, supports = _fresnel_supports(math.ceil(2 / beamwidth))
    spread = spreads[np.argmin(np.abs(supports - lobe.width / beamwidth))]
    return _fresnel_point(link, lobe, float(spread) * beamwidth)


def wdsw_je(link: Link) -> Point:
    """The centre of the support, and the range whose stationary-phase support is as wide."""
    lobe = _swept_lobe(link)[2]
    u, width = _direction(lobe), min(lobe.width, 1.9)
    depth = math.sqrt(1 - u * u)

    def excess(reach: float) -> float:
        """The rays from the array's two ends bound the support; `reach` is L / 2r."""
        high, low = (end / math.hypot(end, depth) for end in (u + reach, u - reach))
        return high - low - width

    return Point(u, 0.0, 2 * brentq(excess, 0, 1e3) / link.setup.array.lengths_m[0])


def _swept_lobe(link: Link) -> tuple[Reals, Reals, Lobe]:
    """Send the zoomed sweep: ascending directions, their amplitudes, and the strongest lobe."""
    scan = Scan(link.send(link.setup.sweep))
    profile = scan.profile()
    lobe = line_lobes(scan, profile)[0].lobe
    middle = (lobe.first + lobe.end) // 2
    u = min(
        scan.layout.alias_looks(profile.u, profile.stretch),
        key=lambda looks: abs(looks[middle] - lobe.centre),
    )
    amplitudes = np.sqrt(profile.energies)
    first, end = lobe.first, lobe.end
    if u[0] > u[-1]:
        u, amplitudes, first, end = u[::-1], amplitudes[::-1], len(u) - end, len(u) - first
    return u, amplitudes, lobe_around(u, amplitudes, first, end, link.setup.threshold)


def _direction(lobe: Lobe) -> float:
    return min(0.9995, max(-0.9995, lobe.centre))


def _exact_point(link: Link, lobe: Lobe) -> Point:
    u_x, inverse_range = closed_form(lobe.low, lobe.high, link.setup.array.lengths_m[0])
    return Point(float(u_x), 0.0, float(inverse_range))


def _fresnel_point(link: Link, lobe: Lobe, spread: float) -> Point:
    """The point at the lobe's centre whose quadratic wavefront spreads over L·(1 − u²) / r."""
    u = _direction(lobe)
    return Point(u, 0.0, abs(spread) / (link.setup.array.lengths_m[0] * (1 - u * u)))


@lru_cache(maxsize=4)
def _fresnel_supports(widest: int) -> tuple[Reals, Reals]:
    """Spreads L·(1 − u²) / r, and the 3 dB width of each one's pattern, both in beamwidths.

    The least spread, half a beamwidth, is that of the Rayleigh distance at broadside.
    """
    spreads = np.geomspace(0.5, widest, SEARCH_STEPS)
    supports = []
    for spread in spreads:
        offsets = np.linspace(-1, 1, 2001) * (spread / 2 + 2)
        amplitudes = _kernels.lobe_template(offsets, np.full_like(offsets, spread / 2))
        supports.append(lobe_around(offsets, amplitudes, 0, len(offsets), HALF_POWER).width)
    return spreads, np.array(supports)
