# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated receiver's front end."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.localization_sink import WORK_DONE
from pzoom.blocks.messages import IDLE_KEY
from pzoom.model.impairments import FrontEnd
from pzoom.model.types import Complexes


class front_end(gr.basic_block):
    """Impairs the samples, and strips their tags. `tap` sees all that comes out.

    samples: how many have come out.
    bursts: how many of the source's bursts have passed whole.
    """

    def __init__(self, model: FrontEnd, tap: Callable[[Complexes], None] | None) -> None:
        super().__init__("front_end", in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_noutput_items(256)
        self.model, self._tap = model, tap
        self.samples = self.bursts = 0
        self.error: Exception | None = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [1]

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        # A fast clock gives a little more than it takes.
        count = min(len(input_items[0]), len(output_items[0]) * 63 // 64)
        try:
            made = self.model(input_items[0][:count])
            output_items[0][: len(made)] = made
            if self._tap:
                self._tap(made)
        except Exception as error:
            self.error = error
            return WORK_DONE
        self.samples += len(made)
        self.bursts += len(self.get_tags_in_window(0, 0, count, IDLE_KEY))
        self.consume(0, count)
        return len(made)
