# SPDX-License-Identifier: GPL-3.0-or-later
"""From a stream of labelled frames to finished trainings."""

from collections.abc import Callable, Sequence

import numpy as np

from pzoom.estimators.estimate import Estimate
from pzoom.model.codebook import Pilot
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals
from pzoom.training.exchange import FollowUps
from pzoom.training.feedback import LAST_ROUND

# Frames to wait for a follow-up, beyond two sweeps and a round, before going on without it.
PATIENCE = 1000

# The number of a follow-up round, and its beams.
Round = tuple[int, Sequence[Pilot]]


class Session:
    """Collects the frames of each round, and drives the training loop with them.

    begin: starts a training on a sweep.
    arrange: given the round that is wanted, returns the one that will come, or None if none will.
    received: is told of each whole round before the estimator sees it.
    """

    def __init__(
        self,
        setup: Setup,
        begin: Callable[[Pattern], FollowUps[Estimate]],
        request: Callable[[int, Sequence[Pilot]], None],
        report: Callable[[Estimate], None],
        *,
        arrange: Callable[[Round], Round | None] = lambda wanted: wanted,
        received: Callable[[Round], None] = lambda _: None,
    ) -> None:
        self._setup, self._begin = setup, begin
        self._request, self._report = request, report
        self._arrange, self._received = arrange, received
        self._rounds: FollowUps[Estimate] | None = None
        self._round = self._last_round = self._waited = 0
        self._beams: Sequence[Pilot] = setup.sweep
        self._frames: list[tuple[Reals, Complexes | None]] = []

    def add(self, label: tuple[int, int] | None, energies: Reals, values: Complexes | None) -> None:
        """Take one frame. `label` is (round, index); without one, frames come in order."""
        round_id, index = label or (self._round, len(self._frames))
        if self._frames and (round_id, index) != (self._round, len(self._frames)):
            self._frames = []
        if (round_id, index) == (self._round, len(self._frames)):
            self._frames.append((energies, values))
            if len(self._frames) == len(self._beams):
                self._received((self._round, self._beams))
                self._advance(self._take_pattern())
        elif self._rounds:
            self._waited += 1
            if self._waited > PATIENCE + 2 * len(self._setup.sweep) + self._setup.round_pilots:
                self.skip_round()

    @property
    def waiting(self) -> bool:
        """Whether a follow-up round is due."""
        return self._rounds is not None

    def skip_round(self) -> None:
        """Go on without the follow-up round that is due."""
        if self._rounds:
            self._advance(None)

    def finish(self) -> None:
        """Stop waiting for follow-ups, and report what is known."""
        while self._rounds:
            self._step(None)

    def _take_pattern(self) -> Pattern:
        energies, values = zip(*self._frames, strict=True)
        self._frames = []
        table = None if values[0] is None else np.array(values)
        return Pattern(self._setup, tuple(self._beams), np.array(energies), table)

    def _advance(self, pattern: Pattern | None) -> None:
        while (beams := self._step(pattern)) is not None:
            if coming := self._arrange((self._last_round % LAST_ROUND + 1, beams)):
                self._round, self._beams = coming
                self._last_round = self._round
                self._request(*coming)
                return
            pattern = None

    def _step(self, pattern: Pattern | None) -> Sequence[Pilot] | None:
        """Give the training a round. Returns the beams that it wants next, or reports its end."""
        rounds, self._rounds = self._rounds, None
        self._round, self._beams, self._waited, self._frames = 0, self._setup.sweep, 0, []
        try:
            if rounds:
                beams = rounds.send(pattern)
            else:
                assert pattern is not None
                rounds = self._begin(pattern)
                beams = next(rounds)
        except StopIteration as done:
            self._report(done.value)
            return None
        self._rounds = rounds
        return beams
