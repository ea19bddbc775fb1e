# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated receiver's front end."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.messages import IDLE_KEY, WORK_DONE
from pzoom.model.types import Complexes
from pzoom.signals.front_end import FrontEnd


class front_end(gr.basic_block):
    """Impairs the samples, and strips their tags. `tap` sees all that comes out, [sample, channel].

    Several channels are those of one radio, with one clock and one LO, so each has the same faults.

    samples: how many have come out.
    bursts: how many of the source's bursts have passed whole.
    """

    def __init__(
        self, model: FrontEnd, tap: Callable[[Complexes], None] | None, channels: int = 1
    ) -> None:
        ports = [np.complex64] * channels
        super().__init__("front_end", in_sig=ports, out_sig=ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # The model never writes into its tables, so the copies share them.
        tables = {id(each): each for each in vars(model).values() if isinstance(each, np.ndarray)}
        self._models = [copy.deepcopy(model, dict(tables)) for _ in ports]
        self._tap = tap
        self.samples = self.bursts = self._ending = 0
        self._waiting = np.empty((0, channels), np.complex64)
        self.error: Exception | None = None

    def interrupt(self, after: int) -> None:
        """Lose samples, or put in a gap, so many samples from now."""
        for model in self._models:
            model.interrupt(after)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [int(not len(self._waiting))] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        if not len(self._waiting):
            count = min(map(len, input_items))
            try:
                pairs = zip(self._models, input_items, strict=True)
                self._waiting = np.array([model(samples[:count]) for model, samples in pairs]).T
                if self._tap:
                    self._tap(self._waiting)
            except Exception as error:
                self.error = error
                return WORK_DONE
            self._ending = len(self.get_tags_in_window(0, 0, count, IDLE_KEY))
            self.consume_each(count)
        made, self._waiting = np.split(self._waiting, [len(output_items[0])])
        for out, samples in zip(output_items, made.T, strict=True):
            out[: len(made)] = samples
        self.samples += len(made)
        if not len(self._waiting):
            self.bursts += self._ending
        return len(made)
