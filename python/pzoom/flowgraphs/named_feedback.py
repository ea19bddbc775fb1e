# SPDX-License-Identifier: GPL-3.0-or-later
"""The feedback of one receiver among several: its name, and the transmitter's answers."""

import json
import time
from collections.abc import Callable
from typing import Any

from pzoom.errors import whole
from pzoom.flowgraphs.sockets import Listener, Sender
from pzoom.model.setup import Setup
from pzoom.training.feedback import LAST_ROUND, feedback_fields, read_feedback
from pzoom.training.round_numbers import RoundNumbers

# A transmitter answers within milliseconds. One that never has after so long is an earlier
# release's, or cannot reach the receiver.
ANSWER_S = 2.0


class RoundClient:
    """The receiver's end: asks for a round, and learns under which number it will come."""

    def __init__(self, sender: Sender, complain: Callable[[str], None]) -> None:
        self._sender, self._complain = sender, complain
        self._ticket = 0
        self._answered = self._refused = self._timed_out = False
        self._alone = not sender.open_replies()

    def reserve(self, fields: dict[str, Any], missed: bool) -> int | None:
        """The round's number, or None if it will not come."""
        if self._alone and self._sender.reply(0) is not None:
            self._alone, self._answered = False, True
        if self._alone:
            return fields["round"] if self._sender.send("request", fields) else None
        self._ticket += 1
        missed, self._timed_out = missed or self._timed_out, False
        if not self._sender.send("request", fields | {"ticket": self._ticket, "missed": missed}):
            return None
        end_s = time.monotonic() + ANSWER_S
        while (answer := self._sender.reply(max(end_s - time.monotonic(), 0))) is not None:
            try:
                body = json.loads(answer)["body"]
                self._answered = True
                if body["ticket"] == self._ticket:
                    return self._granted(body["round"])
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                continue
        self._timed_out = True
        if not self._answered:
            self._alone = True
            self._complain(
                "the transmitter does not answer, as an earlier release would not; going on as "
                "its only receiver"
            )
        return None

    def _granted(self, number: object) -> int | None:
        if number is not None:
            return whole("round", number, 1, LAST_ROUND)
        if not self._refused:
            self._refused = True
            self._complain(
                f"the transmitter has no follow-up pilots to spare: it serves {LAST_ROUND} "
                "receivers, or one of an earlier release; estimates rest on the sweep meanwhile"
            )
        return None


class RoundServer:
    """The transmitter's end. `refused` counts the requests that it did not serve."""

    def __init__(self, setup: Setup, listener: Listener) -> None:
        self._setup, self._listener, self._numbers = setup, listener, RoundNumbers()
        self.refused = 0

    def request(self, fields: Any) -> dict[str, Any] | None:
        """The round to send for the listener's current message, if any."""
        wanted, beams = read_feedback(self._setup, fields)
        origin, now_s, number = self._listener.origin, time.monotonic(), None
        if origin.reply_to is None or "ticket" not in fields:
            number = wanted if self._numbers.claim(wanted, now_s) else None
        else:
            ticket = whole("ticket", fields["ticket"], 0)
            lent = self._numbers.lend(origin, fields.get("missed") is True, now_s)
            if self._listener.answer("grant", {"ticket": ticket, "round": lent}):
                number = lent
        self.refused += number is None
        return None if number is None else feedback_fields(number, beams)

    def estimate(self) -> None:
        """The listener's current message ends a training."""
        self._numbers.heard(self._listener.origin, time.monotonic())
