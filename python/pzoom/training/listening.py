# SPDX-License-Identifier: GPL-3.0-or-later
"""Keep asking for a user who is too weak for the first pilots, at one false-alarm rate in all."""

import math
from itertools import accumulate

from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan
from pzoom.model.beam import Beam
from pzoom.model.codebook import Pilot
from pzoom.model.coded import coded_pilot
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.sweep import look_step
from pzoom.training.exchange import Budget, FollowUps

# The pilots grow by this factor from one test to the next.
GROWTH = 1.5
# This share of the budget is left for finding a user who shows at last.
KEPT_SHARE = 1 / 8
# The first test has this share of the false-alarm rate, and the later ones divide the rest.
FIRST_SHARE = 0.5
# Multiples of this fraction of a step fall evenly between the looks of a sweep.
GOLDEN = (math.sqrt(5) - 1) / 2


def listen(sweep: Pattern, budget: Budget) -> FollowUps[tuple[Scan, bool]]:
    """`sweep` with its repeats, and whether they hold a user."""
    setup, scan = sweep.setup, Scan(sweep)
    sizes = _repeats(len(sweep.beams), budget.left)
    if detect(scan, setup.false_alarm * (FIRST_SHARE if sizes else 1)):
        return scan, True
    for size, end in zip(sizes, accumulate(sizes), strict=True):
        wanted = [each for k in range(end - size, end) for each in _repeat(setup, sweep, k + 1)]
        most = setup.round_pilots if setup.preamble else len(wanted)
        for first in range(0, len(wanted), most):
            if not (heard := (yield from budget.send(wanted[first : first + most]))):
                return scan, detect(scan, setup.false_alarm * (1 - FIRST_SHARE) / len(sizes))
            scan = Scan(scan.pattern.followed_by(heard))
        if detect(scan, setup.false_alarm * (1 - FIRST_SHARE) / len(sizes)):
            return scan, True
    return scan, False


def _repeats(opening: int, left: int) -> list[int]:
    """How often the opening pilots go again before each test."""
    most = int(left * (1 - KEPT_SHARE)) // opening
    sizes: list[int] = []
    while sum(sizes) < most:
        sizes.append(min(math.ceil((1 + sum(sizes)) * (GROWTH - 1)), most - sum(sizes)))
    return sizes


def _repeat(setup: Setup, sweep: Pattern, number: int) -> list[Pilot]:
    """Further codes, or a sweep that looks between the earlier ones."""
    book, count = setup.codebook, len(sweep.beams)
    if setup.plan.coded and not setup.pilots:
        return [coded_pilot(book, setup.plan.sectors, number * count + k) for k in range(count)]
    shift = (number * GOLDEN + 0.5) % 1 - 0.5
    return [
        each._replace(u_x=each.u_x + shift * look_step(book, each))
        if isinstance(each, Beam)
        else each
        for each in sweep.beams
    ]
