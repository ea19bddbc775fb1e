# SPDX-License-Identifier: GPL-3.0-or-later
"""How finely a sweep resolves direction, and how far out a training finds and ranges a user."""

import math
from collections.abc import Callable

import numpy as np

from pzoom.analysis.link_budget import Level
from pzoom.analysis.outlook import Outlook
from pzoom.estimators.detail import detail_of
from pzoom.model.codebook import Pilot, beams_among
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import look_step

# A distance counts as resolved while its Cramér–Rao deviation is below this share of it.
RESOLUTION = 0.1
# An array that resolves no distance this many apertures out gives directions only.
USEFUL_APERTURES = 2
# The pilots to each side of a sweep's middle that are tried first: two vectors of the kernel.
FEW_PILOTS = 8
# Coded pilots light each direction by chance, so directions this many beamwidths apart are tried.
CODED_BEAMWIDTHS = 3
# No user is sought further away than this.
FARTHEST_M = 1e6


def step_beamwidths(setup: Setup) -> float:
    """The widest step between the looks of the sweep; 0 for coded pilots, which have none."""
    book, beams = setup.codebook, () if setup.plan.coded else beams_among(setup.sweep)
    widest = max((look_step(book, beam) for beam in beams), default=0.0)
    return widest / setup.interleave / book.beamwidths[0]


def finds_user(setup: Setup, level: Level, estimator: object, range_m: float = 0) -> bool:
    """Whether a user in the middle of the sector is likely to be found; by default a near one."""
    range_m = range_m or USEFUL_APERTURES * setup.array.aperture_m
    found = [each.finding is not None for each in _outlooks(setup, level, estimator, range_m)]
    return 2 * sum(found) >= len(found)


def resolves_distance(setup: Setup, level: Level, estimator: object) -> bool:
    """Whether distance is resolved far enough out to be of use."""
    range_m = USEFUL_APERTURES * setup.array.aperture_m
    return range_m <= setup.rayleigh_range_m and _resolved(setup, level, estimator, range_m)


def found_range_m(setup: Setup, level: Level, estimator: object) -> float:
    """In the middle of the sector; 0 if a user is not found even one aperture out."""
    full = whole_sweep(setup)
    return _reach_m(setup, FARTHEST_M, lambda each: finds_user(full, level, estimator, each))


def resolved_range_m(setup: Setup, level: Level, estimator: object) -> float:
    """In the middle of the sector; 0 if not even one aperture out."""
    full, far_m = whole_sweep(setup), setup.rayleigh_range_m
    return _reach_m(setup, far_m, lambda each: _resolved(full, level, estimator, each))


def whole_sweep(setup: Setup) -> Setup:
    """A short sweep ends with the rows of the whole one that matter."""
    return setup.replace(short_sweep=False) if setup.short_sweep else setup


def _reach_m(setup: Setup, far_m: float, holds: Callable[[float], bool]) -> float:
    """By bisection."""
    near_m = setup.array.aperture_m
    if far_m <= near_m or not holds(near_m):
        return 0.0
    if holds(far_m):
        return far_m
    while far_m > 1.04 * near_m:
        middle_m = math.sqrt(near_m * far_m)
        near_m, far_m = (middle_m, far_m) if holds(middle_m) else (near_m, middle_m)
    return near_m


def _outlooks(setup: Setup, level: Level, estimator: object, range_m: float) -> list[Outlook]:
    """Around the middle of the sector, since much depends on where a user falls between looks."""
    full, book = whole_sweep(setup), setup.codebook
    beams = () if setup.plan.coded else beams_among(full.sweep)
    step = look_step(book, beams[len(beams) // 2]) if beams else book.beamwidths[0]
    step = step if beams else min(CODED_BEAMWIDTHS * step, float(np.ptp(setup.sector)) / 2)
    u_x, u_y = setup.plan.sectors.mean(axis=1)
    most = 0.999 * math.sqrt(1 - u_y**2)
    shifted = np.clip(u_x + np.multiply(detail_of(setup.array).between_looks, step), -most, most)
    places_m = (np.array(Point(each, u_y, 1 / range_m).position_m) for each in shifted)
    return [Outlook(full, level, estimator, each) for each in places_m]


def _resolved(setup: Setup, level: Level, estimator: object, range_m: float) -> bool:
    outlooks = _outlooks(setup, level, estimator, range_m)
    sweep = outlooks[0].setup.sweep

    def resolved_by(some: tuple[Pilot, ...]) -> bool:
        variances = [each.range_std_m(some) ** 2 for each in outlooks]
        return bool(0 < math.sqrt(np.mean(variances)) <= RESOLUTION * range_m)

    # More pilots only lower the bound, so a few of a long sweep's mostly settle it.
    middle = len(sweep) // 2
    few = sweep[max(middle - FEW_PILOTS, 0) : middle + FEW_PILOTS]
    large = len(sweep) > 8 * FEW_PILOTS and not setup.plan.coded
    return (large and resolved_by(few)) or resolved_by(())
