# SPDX-License-Identifier: GPL-3.0-or-later
"""From a stream of labelled frames to finished trainings."""

from collections.abc import Callable, Sequence

import numpy as np

from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator, name_of
from pzoom.estimators.training import FollowUps, follow_ups
from pzoom.model.beam import Beam
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

# Follow-up rounds are numbered 1 to this, and then from 1 again; 0 is the sweep.
LAST_ROUND = 7
# Frames to wait for a follow-up, beyond two sweeps, before answering without it.
PATIENCE = 1000


class Session:
    """Collects the frames of each round, runs the estimator, and asks for follow-up rounds."""

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator,
        focus: bool,
        request: Callable[[int, Sequence[Beam]], None],
        report: Callable[[Estimate], None],
    ) -> None:
        name_of(estimator)
        self._setup, self._estimator, self._focus = setup, estimator, focus
        self._request, self._report = request, report
        self._rounds: FollowUps | None = None
        self._round = self._last_round = self._waited = 0
        self._beams: Sequence[Beam] = setup.sweep
        self._frames: list[tuple[Reals, Complexes | None]] = []
        self.damaged_rounds = 0
        self.unanswered_requests = 0

    def add(self, label: tuple[int, int] | None, energies: Reals, values: Complexes | None) -> None:
        """Take one frame. `label` is (round, index); without one, frames come in order."""
        round_id, index = label or (self._round, len(self._frames))
        if self._frames and (round_id, index) != (self._round, len(self._frames)):
            self.damaged_rounds += 1
            self._frames = []
        if (round_id, index) == (self._round, len(self._frames)):
            self._frames.append((energies, values))
            if len(self._frames) == len(self._beams):
                self._advance(self._take_pattern())
        elif self._rounds:
            self._waited += 1
            if self._waited > PATIENCE + 2 * len(self._setup.sweep):
                self.finish()

    def finish(self) -> None:
        """Stop waiting for follow-ups, and report what is known."""
        self.unanswered_requests += self._rounds is not None
        while self._rounds:
            self._advance(None)

    def _take_pattern(self) -> Pattern:
        energies, values = zip(*self._frames, strict=True)
        self._frames = []
        table = None if values[0] is None else np.array(values)
        return Pattern(self._setup, tuple(self._beams), np.array(energies), table)

    def _advance(self, pattern: Pattern | None) -> None:
        rounds, self._rounds = self._rounds, None
        self._round, self._beams, self._waited, self._frames = 0, self._setup.sweep, 0, []
        try:
            if rounds:
                beams = rounds.send(pattern)
            else:
                assert pattern is not None
                rounds = follow_ups(pattern, self._estimator, self._focus)
                beams = next(rounds)
        except StopIteration as done:
            self._report(done.value)
            return
        self._round = self._last_round = self._last_round % LAST_ROUND + 1
        self._rounds, self._beams = rounds, beams
        self._request(self._round, beams)
