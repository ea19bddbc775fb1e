# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the follow-up rounds of several receivers apart.

On the air a round bears only a number, and every receiver hears every round. So the transmitter
lends each receiver a number of its own. An earlier release's receiver cannot be told one, and uses
all seven in turn; while it is asking, the others go without follow-ups.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from pzoom.training.feedback import LAST_ROUND

# A number returns after its holder has been silent for so long. That is longer than the slowest
# estimator takes, and than a receiver waits for a round at 1 MS/s.
LOAN_S = 5.0


@dataclass
class _Loan:
    holder: Hashable = None
    heard_s: float = -math.inf
    # Whether the holder may still be listening for a round of this number.
    awaited: bool = False


class RoundNumbers:
    """Who holds which number. Times are on any steady clock."""

    def __init__(self) -> None:
        self._loans = {number: _Loan() for number in range(1, LAST_ROUND + 1)}
        self._all_taken_s = -math.inf

    def lend(self, receiver: Hashable, missed: bool, now_s: float) -> int | None:
        """The number for `receiver`'s next round; None if it must go without.

        missed: its last round never came. That may yet arrive, so it gets another number.
        """
        own = self._held_by(receiver)
        if own and missed:
            self._loans[own], own = _Loan(None, now_s), None
        self.heard(receiver, now_s)
        number = own or min(self._loans, key=lambda each: self._loans[each].heard_s)
        taken = not own and now_s - self._loans[number].heard_s < LOAN_S
        if taken or now_s - self._all_taken_s < LOAN_S:
            return None
        self._loans[number] = _Loan(receiver, now_s, True)
        return number

    def heard(self, receiver: Hashable, now_s: float) -> None:
        """`receiver` has spoken, so it is done with its last round."""
        if own := self._held_by(receiver):
            self._loans[own] = _Loan(receiver, now_s)

    def claim(self, number: int, now_s: float) -> bool:
        """For a receiver that chooses its own numbers: whether this round may be sent."""
        self._all_taken_s, loan = now_s, self._loans[number]
        return loan.holder is None or not loan.awaited or now_s - loan.heard_s >= LOAN_S

    def _held_by(self, receiver: Hashable) -> int | None:
        return next((key for key, loan in self._loans.items() if loan.holder == receiver), None)
