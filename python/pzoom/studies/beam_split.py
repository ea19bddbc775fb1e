# SPDX-License-Identifier: GPL-3.0-or-later
"""Distance-dependent beam split, of Zheng, Cui, Wu and Dai (arXiv:2406.07989).

Its pilots are those of `split_beams.py`. Across the band the beam turns through every direction
several times, while it moves once from the far end of the range interval to the near one. Further
pilots shift u_t, and so fill in the curvatures.
"""

from functools import lru_cache

import numpy as np

from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import swing
from pzoom.studies.expected import inverse_ranges
from pzoom.studies.link import Link
from pzoom.studies.split_beams import Design, Pilots, pilots_of

# Neighbouring subcarriers look at most this many beamwidths apart, which is just inside the 3 dB
# width. In the published case that gives the published u_t.
LOOK_STEP = 0.83
# It spends a budget up to this many pilots. More would only repeat its looks.
MOST_PILOTS = 16


@lru_cache(maxsize=8)
def design_for(setup: Setup, pilots: int) -> Design:
    """As many turns as the subcarriers can sample, and at least one."""
    book, band = setup.codebook, setup.band
    low_hz, high_hz = band.limits_hz
    stretches = sum(swing(book)) / book.period
    densest = LOOK_STEP * book.beamwidths[0] * low_hz**2 / (band.carrier_hz * band.spacing_hz)
    slope = max(densest, min(book.period, 2) / stretches)
    least, most = (each / 2 for each in inverse_ranges(setup))
    alpha_p = (most - least) / stretches
    shifts = (np.arange(pilots) - (pilots - 1) / 2) * min(book.period, 2) / pilots
    u_t = np.mean(setup.sector) - slope * (band.carrier_hz / high_hz + stretches / 2) - shifts
    return Design(tuple(u_t.tolist()), slope, least - alpha_p * band.carrier_hz / high_hz, alpha_p)


def _pilots(link: Link) -> Pilots:
    """As many as the budget allows; without one, as many as the set-up's own sweep has."""
    setup, left = link.setup, link.pilots_left
    count = min(left, max(len(setup.sweep), MOST_PILOTS)) if left < np.inf else len(setup.sweep)
    return pilots_of(setup, design_for(setup, int(count)))


def strongest_look(link: Link) -> Point:
    """The direction and the curvature of the strongest subcarrier."""
    pilots = _pilots(link)
    return pilots.look(int(pilots.send(link).argmax()))


def matched_filter(link: Link) -> Point | None:
    """The place whose exact pattern correlates best with the energies, if there are looks."""
    pilots = _pilots(link)
    return pilots.best_match(pilots.send(link)) if pilots.settable else pilots.likeliest(link)


def likeliest(link: Link) -> Point | None:
    """Its pilots with our estimator, which is not in its paper."""
    return _pilots(link).likeliest(link)
