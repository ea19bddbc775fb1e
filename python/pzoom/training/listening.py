# SPDX-License-Identifier: GPL-3.0-or-later
"""Keep asking for a user whom the first pilots did not find, at one false-alarm rate in all.

The rounds grow, and each is tested alone. Its pilots share a timing, so a matched filter adds them
up far better than it would add the same pilots from several rounds.
"""

import math

from pzoom.estimators.detection.delay_domain import arrival_contrast
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan
from pzoom.model.codebook import Pilot, beams_among
from pzoom.model.listening_plan import round_sizes
from pzoom.model.pattern import Pattern
from pzoom.model.sweep import look_step
from pzoom.training.exchange import Budget, FollowUps

# The first pilots have this share of the false-alarm rate, and the later rounds divide the rest.
FIRST_SHARE = 0.5
# A round is worth a search if its energy gathers at one time by so many deviations. That spares
# two in three searches of noise alone, and few of a user whom the search could find.
LEAST_CONTRAST = 1.7
# Multiples of this fraction of a step fall evenly between the looks of a sweep.
GOLDEN = (math.sqrt(5) - 1) / 2


def first_false_alarm(sweep: Scan, budget: Budget) -> float:
    """The rate at which to test the first pilots."""
    return sweep.setup.false_alarm * (FIRST_SHARE if _sizes(sweep, budget) else 1)


def listen(sweep: Scan, budget: Budget) -> FollowUps[Scan | None]:
    """The first of these rounds that holds a user."""
    setup, sizes = sweep.setup, _sizes(sweep, budget)
    sent = len(setup.sweep) * setup.plan.coded
    for size in sizes:
        heard = yield from _send(sweep, _pilots(sweep, range(sent, sent := sent + size)), budget)
        if not heard:
            break
        if heard.values is not None and arrival_contrast(heard) < LEAST_CONTRAST:
            continue
        if detect(scan := Scan(heard), setup.false_alarm * (1 - FIRST_SHARE) / len(sizes)):
            return scan
    return None


def _sizes(sweep: Scan, budget: Budget) -> list[int]:
    least = len(sweep.setup.sweep) if _repeats_sweep(sweep) else sweep.setup.coder.needed
    return round_sizes(sweep.setup, budget.left, least)


def _repeats_sweep(sweep: Scan) -> bool:
    """Energies alone show a weak user only where a lobe gathers them."""
    return sweep.lobes and sweep.pattern.values is None


def _pilots(sweep: Scan, numbers: range) -> list[Pilot]:
    setup = sweep.setup
    if not _repeats_sweep(sweep):
        return [setup.coder.pilot(number) for number in numbers]
    beams = beams_among(setup.sweep)
    return [
        each._replace(
            u_x=each.u_x + ((k * GOLDEN + 0.5) % 1 - 0.5) * look_step(setup.codebook, each)
        )
        for k in range(len(numbers) // len(beams))
        for each in beams
    ]


def _send(sweep: Scan, pilots: list[Pilot], budget: Budget) -> FollowUps[Pattern | None]:
    """In as few rounds as a preamble can number."""
    whole, most = None, sweep.setup.round_pilots if sweep.setup.preamble else len(pilots)
    for first in range(0, len(pilots), most):
        if heard := (yield from budget.send(pilots[first : first + most])):
            whole = whole.followed_by(heard) if whole else heard
    return whole
