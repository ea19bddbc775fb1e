# SPDX-License-Identifier: GPL-3.0-or-later
"""The training loop: the sweep, rows near the user, follow-ups, the focus, and the judge.

It does no I/O. It yields the pilots that it wants, and is sent their pattern. Whoever has an array
drives it: `Trainer.run` by a function, and a `Session` by a stream of frames.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from pzoom.errors import InputError
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan, shows_lobes
from pzoom.estimators.doubts import Doubt, holding
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import judge
from pzoom.estimators.registry import Estimator, as_read, check_energies, first_used, name_of, weigh
from pzoom.estimators.thresholds import SWEEP_PROMISE_ERROR
from pzoom.model.beam import Beam
from pzoom.model.codebook import Pilot
from pzoom.model.coordinates import Coordinates
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.training.confirmation import confirm
from pzoom.training.escalation import escalate
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.near_rows import near_rows
from pzoom.training.verification import checked

# Sends one round of pilots, and returns their pattern; or None if they cannot be sent.
Probe = Callable[[Sequence[Pilot]], Pattern | None]
# Adds what a front end knows beyond the pattern, such as that its samples clipped.
Inspection = Callable[[Evidence], Evidence]


class Follower(Protocol):
    """The part of a `Tracker` that the loop uses."""

    def confirm(self, sweep: Pattern, time_s: float, estimator: Estimator) -> Evidence | None:
        """The findings without a search, if the sweep just bears the track out."""

    def absorb(self, found: Estimate, time_s: float) -> Evidence:
        """The findings of the track, once it has taken in an answer."""

    def ahead(self, found: Evidence) -> Evidence:
        """Its last findings, with the focus moved on to where the data beam should point."""


def _as_found(found: Evidence) -> Evidence:
    return found


class Trainer:
    """One receiver's trainings.

    focus: end each by measuring the data beam. `auto` always does, as that is one of its checks.
    tracker: if it is set, the answers and the data beam are its own.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator,
        focus: bool = False,
        tracker: Follower | None = None,
    ) -> None:
        self.setup, self.tracker = setup, tracker
        self._estimator, self._name = estimator, name_of(estimator)
        self._focus = focus or estimator == "auto"
        self._missed = False

    def run(
        self,
        sweep: Pattern | None,
        probe: Probe = lambda _: None,
        time_s: float = 0.0,
        inspect: Inspection = _as_found,
    ) -> Estimate:
        """One whole training, with the follow-ups that `probe` sends; by default none."""
        rounds = self.rounds(sweep, time_s, inspect)
        try:
            beams = next(rounds)
            while True:
                beams = rounds.send(probe(beams))
        except StopIteration as done:
            estimate: Estimate = done.value
            return estimate

    def rounds(
        self, sweep: Pattern | None, time_s: float = 0.0, inspect: Inspection = _as_found
    ) -> FollowUps[Estimate]:
        """One training, from a sweep that was sent at `time_s`; None if that was not heard.

        Every pilot that comes is charged, but for the one that turns out to be the data beam.
        """
        pilots = len(sweep.beams) if sweep else 0
        steps = self._steps(
            sweep and as_read(sweep, self._estimator), time_s, inspect, lambda: pilots
        )
        try:
            beams, refused = next(steps), None
            while True:
                heard = None if beams == refused else _answer_to(beams, (yield beams))
                refused = None if heard else beams
                pilots += len(heard.beams) if heard else 0
                beams = steps.send(heard and as_read(heard, self._estimator))
        except StopIteration as done:
            found: Evidence = done.value
        estimate = judge(found, self._name, pilots - (found.beam is not None))
        self._missed = estimate.verified is False
        return estimate

    def _steps(
        self, sweep: Pattern | None, time_s: float, inspect: Inspection, pilots: Callable[[], int]
    ) -> FollowUps[Evidence]:
        tracker, found = self.tracker, None
        if sweep is None:
            lost = Evidence(doubts=holding(no_frame=True), estimator=first_used(self._estimator))
            return tracker.ahead(tracker.absorb(judge(lost), time_s)) if tracker else lost
        check_energies(sweep)
        budget = Budget(sweep.setup.plan.most_pilots(len(sweep.beams)) - len(sweep.beams))
        if sweep.setup.short_sweep and detect(scan := Scan(sweep)) and (rows := near_rows(scan)):
            budget.left += len(rows) * (not sweep.setup.budget)
            with budget.keeping(self._focus):
                heard = yield from budget.send(rows[: budget.left])
            sweep = sweep.followed_by(heard) if heard else sweep
        # After a beam that missed, the track is in doubt, and the user is sought anew.
        if tracker and not self._missed and shows_lobes(sweep):
            found = tracker.confirm(sweep, time_s, self._estimator)
        if not found:
            found = yield from self._search(sweep, budget)
            if tracker:
                answer = judge(inspect(found), self._name, pilots())
                found = _with_beam_of(found, tracker.absorb(answer, time_s))
        # A sweep that the tracker did not use promises nothing of its beam.
        wanted = self._focus and not (found.beam or Doubt.COASTING in found.doubts)
        if wanted and found.focus and (heard := (yield from budget.send([Beam(*found.focus)]))):
            found = checked(Scan(sweep), found, heard.energies[0])
        if not found.focus:
            return found
        return tracker.ahead(inspect(found)) if tracker else inspect(found)

    def _search(self, sweep: Pattern, budget: Budget) -> FollowUps[Evidence]:
        if self._estimator == "auto":
            # A tracker has the later sweeps to wait for.
            best = yield from escalate(Scan(sweep), budget, patient=not self.tracker)
            return best or Evidence(estimator=first_used("auto"), pattern=sweep)
        found = weigh(sweep, self._estimator)
        if sweep.setup.confirm and found.focus:
            with budget.keeping(max(budget.left - sweep.setup.confirm, self._focus)):
                found = yield from confirm(Scan(sweep), found, budget)
        return found


def _with_beam_of(searched: Evidence, tracked: Evidence) -> Evidence:
    """A beam that the search has measured holds for a focus that the track has hardly moved."""
    if not (searched.beam and searched.focus and searched.pattern and tracked.focus):
        return tracked
    axes = Coordinates(searched.pattern.setup, searched.focus)
    same = axes.loss(axes.to_offsets(tracked.focus)) < SWEEP_PROMISE_ERROR
    return tracked._replace(beam=searched.beam) if same else tracked


def _answer_to(beams: Sequence[Pilot], heard: object) -> Pattern | None:
    """`heard`, if it is None or the pattern of these pilots. A round may have been cut short."""
    if heard is None:
        return None
    if not isinstance(heard, Pattern) or not 0 < len(heard.beams) <= len(beams):
        raise InputError(
            f"a probe must return a Pattern with a row for each of the {len(beams)} pilots that it "
            f"was given, not {repr(heard)[:60]}"
        )
    check_energies(heard)
    return heard


def unheard(setup: Setup, estimator: Estimator) -> Estimate:
    """The result of a sweep in which frame sync found nothing."""
    nothing = Pattern(setup, setup.sweep, np.zeros((len(setup.sweep), setup.subcarriers)))
    found = Evidence(
        doubts=holding(no_frame=True), estimator=first_used(estimator), pattern=nothing
    )
    return judge(found, pilots=len(setup.sweep))


def run_training(
    setup: Setup, probe: Probe, estimator: Estimator = "fit", *, focus: bool = False
) -> Estimate:
    """Run a whole training without a flowgraph, and return its `Estimate`.

    probe: your function, which is called once for each round. It takes a sequence of pilots, each a
        `Beam` or a `Codeword`, sends them, and returns their `Pattern`; or None if they could not
        be sent.
    estimator: a name or a function, as for `locate`.
    focus: measure the data beam last, and check it against the power that the sweep promised.
    """
    trainer = Trainer(setup, estimator, focus)
    return trainer.run(_answer_to(setup.sweep, probe(setup.sweep)), probe)
