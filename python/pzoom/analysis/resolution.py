# SPDX-License-Identifier: GPL-3.0-or-later
"""How finely a sweep resolves direction, and how far out it resolves distance."""

import math
from collections.abc import Sequence

import numpy as np

from pzoom.analysis.bound import bound_of
from pzoom.estimators.detail import detail_of
from pzoom.model.beam import Beam
from pzoom.model.setup import Setup
from pzoom.model.sweep import look_step

# A distance counts as resolved while its Cramér–Rao deviation is below this share of it.
RESOLUTION = 0.1
# An array that resolves no distance this many apertures out gives directions only.
USEFUL_APERTURES = 2
# The pilots to each side of a sweep's middle that are tried first: two vectors of the kernel.
FEW_PILOTS = 8


def step_beamwidths(setup: Setup) -> float:
    """The widest step between the looks of the sweep."""
    book = setup.codebook
    widest = max(look_step(book, beam) for beam in setup.sweep)
    return widest / setup.interleave / book.beamwidths[0]


def resolves_distance(setup: Setup, snr_db: float) -> bool:
    """Whether distance is resolved far enough out to be of use."""
    range_m = USEFUL_APERTURES * setup.array.aperture_m
    return range_m <= setup.rayleigh_range_m and _resolved(_full(setup), snr_db, range_m)


def resolved_range_m(setup: Setup, snr_db: float) -> float:
    """In the middle of the sector, by bisection; 0 if not even one aperture out."""
    full, near_m, far_m = _full(setup), setup.array.aperture_m, setup.rayleigh_range_m
    if far_m <= near_m or not _resolved(full, snr_db, near_m):
        return 0.0
    if _resolved(full, snr_db, far_m):
        return far_m
    while far_m > 1.04 * near_m:
        middle_m = math.sqrt(near_m * far_m)
        resolved = _resolved(full, snr_db, middle_m)
        near_m, far_m = (middle_m, far_m) if resolved else (near_m, middle_m)
    return near_m


def _full(setup: Setup) -> Setup:
    return setup.replace(short_sweep=False) if setup.short_sweep else setup


def _resolved(setup: Setup, snr_db: float, range_m: float) -> bool:
    # The bound depends on where the user falls between two looks.
    shifts = detail_of(setup.array).between_looks
    step = look_step(setup.codebook, setup.sweep[len(setup.sweep) // 2])
    directions = np.clip(np.mean(setup.sector) + np.multiply(shifts, step), -0.999, 0.999)
    places = [range_m * np.array([u, 0, math.sqrt(1 - u * u)]) for u in directions]

    def resolved_by(beams: Sequence[Beam]) -> bool:
        variances = [bound_of(setup, beams, place, snr_db).range_std_m ** 2 for place in places]
        return bool(0 < math.sqrt(np.mean(variances)) <= RESOLUTION * range_m)

    # More pilots only lower the bound, so a few of a long sweep's mostly settle it.
    middle = len(setup.sweep) // 2
    few = setup.sweep[max(middle - FEW_PILOTS, 0) : middle + FEW_PILOTS]
    large = len(setup.sweep) > 8 * FEW_PILOTS
    return (large and resolved_by(few)) or resolved_by(setup.sweep)
