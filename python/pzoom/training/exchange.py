# SPDX-License-Identifier: GPL-3.0-or-later
"""How a step of a training talks to the transmitter, within a budget."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from pzoom.model.codebook import Pilot
from pzoom.model.pattern import Pattern

Result = TypeVar("Result")
# Yields the beams that it wants next. Is sent their pattern, or None if they never came.
FollowUps: TypeAlias = Generator[Sequence[Pilot], Pattern | None, Result]


class Budget:
    """At most `pilots` follow-up pilots.

    A round may go unheard because it missed the user, or because nobody sends it. So the asking
    ends once more rounds have been lost than have come.
    """

    def __init__(self, pilots: int) -> None:
        self.left, self._trust = pilots, 0

    def send(self, beams: Sequence[Pilot]) -> FollowUps[Pattern | None]:
        """The pattern of one round, if it is affordable and comes."""
        if not 0 < len(beams) <= self.left:
            return None
        heard = yield beams
        self._trust += 1 if heard else -1
        self.left = self.left - len(beams) if heard or self._trust >= 0 else 0
        return heard

    @contextmanager
    def keeping(self, pilots: int) -> Iterator[None]:
        """Set so many aside. They can be sent afterwards, even if a round never came meanwhile."""
        kept = min(self.left, max(pilots, 0))
        self.left -= kept
        yield
        self.left += kept
