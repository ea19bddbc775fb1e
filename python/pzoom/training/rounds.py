# SPDX-License-Identifier: GPL-3.0-or-later
"""One training, round by round: the sweep, rows near the user, follow-ups, and the focus."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator, charged, check_energies, locate
from pzoom.model.beam import Beam
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.training.confirmation import confirm
from pzoom.training.escalation import escalate
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.near_rows import near_rows
from pzoom.training.verification import verified


class Following(NamedTuple):
    """A tracker's methods of these names, at the time of the sweep."""

    refine: Callable[[Pattern], Estimate | None]
    fuse: Callable[[Estimate], Estimate]


def follow_ups(
    sweep: Pattern,
    estimator: Estimator,
    focus: bool,
    following: Following | None = None,
) -> FollowUps[Estimate]:
    """All that comes after the sweep. With `focus`, the last round measures the data beam.

    `auto` always asks for that beam, since it is one of its checks. With `following`, the answer is
    a tracker's, and so is the data beam.
    """
    setup = sweep.setup
    check_energies(sweep)
    if setup.short_sweep and detect(scan := Scan(sweep)) and (rows := near_rows(scan)):
        heard = yield rows
        sweep = sweep.followed_by(heard) if heard else sweep
    if following and (quick := following.refine(sweep)):
        return (yield from _focused(sweep, quick)) if focus or estimator == "auto" else quick
    if estimator == "auto" and detect(scan := Scan(sweep)):
        found = yield from escalate(scan)
        if not following:
            return found
        # The beam that it checked last is not the data beam now, and so is one more pilot.
        focus = found.verified is not None
        found = charged(found, found.pilots + focus)
    else:
        found = locate(sweep, estimator)
        if setup.confirm and found.point:
            budget = Budget(setup.confirm)
            found = yield from confirm(Scan(sweep), found, budget)
            found = charged(found, found.pilots + budget.spent)
    if following:
        found = following.fuse(found)
    return (yield from _focused(sweep, found)) if focus else found


def _focused(sweep: Pattern, found: Estimate) -> FollowUps[Estimate]:
    """`found` with the measurement of its beam."""
    # A sweep that the tracker did not use promises nothing of its beam.
    coasting = found.track and found.track.status == "coasting"
    if found.point and not coasting and (focused := (yield [Beam(*found.point)])):
        found = verified(Scan(sweep), found, focused.energies[0])
    return found


def run_training(
    setup: Setup,
    probe: Callable[[Sequence[Beam]], Pattern],
    estimator: Estimator = "fit",
    *,
    focus: bool = False,
) -> Estimate:
    """Run a whole training without a flowgraph, and return its `Estimate`.

    probe: your function, which is called once for each round. It takes a sequence of `Beam`, sends
        one pilot on each, and returns their `Pattern`.
    estimator: a name or a function, as for `locate`.
    focus: measure the data beam last, and check it against the power that the sweep promised.
    """
    rounds = follow_ups(probe(setup.sweep), estimator, focus)
    try:
        beams = next(rounds)
        while True:
            beams = rounds.send(probe(beams))
    except StopIteration as done:
        estimate: Estimate = done.value
        return estimate
