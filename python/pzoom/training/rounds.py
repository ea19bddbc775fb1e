# SPDX-License-Identifier: GPL-3.0-or-later
"""One training, round by round: the sweep, rows near the user, confirmation, and the focus."""

import dataclasses
from collections.abc import Callable, Generator, Sequence

from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator, charged, locate
from pzoom.model.beam import Beam
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.training.confirmation import confirm
from pzoom.training.near_rows import near_rows

# Yields the beams that it wants next. Is sent their pattern, or None if they never came.
FollowUps = Generator[Sequence[Beam], Pattern | None, Estimate]


def follow_ups(sweep: Pattern, estimator: Estimator, focus: bool) -> FollowUps:
    """All that comes after the sweep. With `focus`, the last round measures the data beam."""
    setup = sweep.setup
    if setup.short_sweep and detect(scan := Scan(sweep)) and (rows := near_rows(scan)):
        heard = yield rows
        sweep = sweep.followed_by(heard) if heard else sweep
    found = locate(sweep, estimator)
    if setup.confirm and found.point:
        found, spent = yield from confirm(found)
        found = charged(found, found.pilots + spent)
    if focus and found.point and (focused := (yield [Beam(*found.point)])):
        found = dataclasses.replace(found, focused_energies=focused.energies[0])
    return found


def run_training(
    setup: Setup, probe: Callable[[Sequence[Beam]], Pattern], estimator: Estimator = "fit"
) -> Estimate:
    """Train without a flowgraph. `probe` sends beams and returns their pattern."""
    rounds = follow_ups(probe(setup.sweep), estimator, focus=False)
    try:
        beams = next(rounds)
        while True:
            beams = rounds.send(probe(beams))
    except StopIteration as done:
        estimate: Estimate = done.value
        return estimate
