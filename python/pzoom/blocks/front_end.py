# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated receiver's front end."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.localization_sink import WORK_DONE
from pzoom.blocks.messages import IDLE_KEY
from pzoom.model.front_end import FrontEnd
from pzoom.model.types import Complexes


class front_end(gr.basic_block):
    """Impairs the samples, and strips their tags. `tap` sees all that comes out.

    samples: how many have come out.
    bursts: how many of the source's bursts have passed whole.
    """

    def __init__(self, model: FrontEnd, tap: Callable[[Complexes], None] | None) -> None:
        super().__init__("front_end", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.model, self._tap = model, tap
        self.samples = self.bursts = self._ending = 0
        self._waiting = np.empty(0, np.complex64)
        self.error: Exception | None = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [int(not len(self._waiting))]

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        if not len(self._waiting):
            count = len(input_items[0])
            try:
                self._waiting = self.model(input_items[0])
                if self._tap:
                    self._tap(self._waiting)
            except Exception as error:
                self.error = error
                return WORK_DONE
            self._ending = len(self.get_tags_in_window(0, 0, count, IDLE_KEY))
            self.consume(0, count)
        made, self._waiting = np.split(self._waiting, [len(output_items[0])])
        output_items[0][: len(made)] = made
        self.samples += len(made)
        if not len(self._waiting):
            self.bursts += self._ending
        return len(made)
