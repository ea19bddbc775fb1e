# SPDX-License-Identifier: GPL-3.0-or-later
"""Who answers a localization sink's requests for follow-up pilots."""

import json
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pmt

from pzoom.blocks.messages import label_field
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.setup import Setup
from pzoom.training.feedback import feedback_fields, read_feedback
from pzoom.training.session import Round

# Beams are the same if they differ by less than this share of a beamwidth across the array.
SAME_BEAM = 0.02


class Requests:
    """Decides whether a round will come, and with which beams.

    On a replayed stream only the recording decides: a round comes if the recording holds the same
    beams, or as many codewords, at the same place. Otherwise `send` does, which returns whether
    anyone took the request.
    `on_answer` is given each round that came, in the form in which a recording keeps it.
    Where receivers share a transmitter, `reserve` takes the place of `send`. It is also told
    whether the last round failed to come, and returns the number of this one, or None.

    label: of the frame that the sink is passing on.
    made, refused: how many rounds were promised, and how many were not.
    """

    def __init__(
        self,
        setup: Setup,
        send: Callable[[dict[str, Any]], bool] = lambda _: True,
        on_answer: Callable[[dict[str, Any]], None] | None = None,
        reserve: Callable[[dict[str, Any], bool], int | None] | None = None,
    ) -> None:
        self._reserve, self._missed = reserve, False
        self._setup, self._send, self._on_answer = setup, send, on_answer
        self.label = self._prompt = self._sweep = pmt.PMT_NIL
        self.made = self.refused = 0

    def place(self) -> dict[str, Any]:
        """Of the last sweep: where its last pilot lay in the raw stream, and the carrier offset."""
        return {
            "sample": label_field(self._sweep, "sample"),
            "carrier_offset": label_field(self._sweep, "offset"),
        }

    def sweep_doubt(self) -> str | None:
        """What frame sync found wrong with the last sweep: "clipped", "distorted" or None."""
        return cast(str | None, label_field(self._sweep, "doubt"))

    def received(self, whole_round: Round) -> None:
        """A round is complete, and whatever is asked next is prompted by it."""
        self._missed &= whole_round[0] == 0
        if whole_round[0] == 0:
            self._sweep = self.label
        elif self._on_answer:
            after = label_field(self._prompt, "sample")
            self._on_answer({"after_sample": after, **feedback_fields(*whole_round)})
        self._prompt = self.label

    def arrange(self, wanted: Round) -> Round | None:
        """The round that will come for `wanted`."""
        recorded = label_field(self._prompt, "recorded")
        if recorded is not None:
            coming = self._from_recording(wanted, json.loads(bytes(recorded)))
        elif self._reserve:
            number = self._reserve(feedback_fields(*wanted), self._missed)
            coming = None if number is None else (number, wanted[1])
            self._missed = coming is not None
        else:
            coming = wanted if self._send(feedback_fields(*wanted)) else None
        self.made += coming is not None
        self.refused += coming is None
        return coming

    def _from_recording(self, wanted: Round, held: dict[str, Any] | None) -> Round | None:
        here = label_field(self._prompt, "sample")
        if held is None or abs(held["after_sample"] - here) > self._setup.frame.length / 2:
            return None
        round_id, beams = read_feedback(self._setup, held)
        same = len(beams) == len(wanted[1]) and all(map(self._same, beams, wanted[1]))
        return (round_id, beams) if same else None

    def _same(self, first: Pilot, second: Pilot) -> bool:
        if isinstance(first, Codeword) or isinstance(second, Codeword):
            # An aimed codeword is a random draw, and the recorded one measures as well as another.
            return type(first) is type(second)
        # How far each field turns the beam in u, at the array's edge or the band's.
        reach = np.array([1, 1, self._setup.array.aperture_m / 2, 1, 1])
        turn = np.abs(np.subtract(first, second)) @ reach
        return bool(turn < SAME_BEAM * self._setup.codebook.beamwidths[0])
