# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop over a simulated or a supplied channel."""

from __future__ import annotations

import math
import queue

import numpy as np
from gnuradio import gr

from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.beam_controller import beam_controller
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.pilot_source import pilot_source
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup


class Simulation:
    """A running flowgraph that trains one user after another. Use it in a `with` statement.

    pilot source → array channel → energy detector → localization sink → beam controller → source

    The source sends only what is asked for, so the same seed gives the same results.
    """

    def __init__(self, setup: Setup, estimator: Estimator = "fit", seed: int = 0) -> None:
        silence = np.zeros((setup.array.size, 1))
        self._estimates: queue.SimpleQueue[Estimate] = queue.SimpleQueue()
        self._source = pilot_source(setup, on_request=True)
        self._channel = array_channel(setup, Channel(silence.astype(complex), silence), seed=seed)
        self._detector = energy_detector(setup)
        self._sink = localization_sink(
            setup, estimator, focus=True, values=True, on_estimate=self._estimates.put
        )
        self._controller = beam_controller(setup)
        self._graph = gr.top_block("pzoom simulation")
        self._graph.connect(self._source, self._channel, self._detector, self._sink)
        self._graph.connect((self._detector, 1), (self._sink, 1))
        self._graph.msg_connect(self._sink, "feedback", self._controller, "feedback")
        self._graph.msg_connect(self._controller, "pilots", self._source, "pilots")
        self._running = False

    def __enter__(self) -> Simulation:
        self._graph.start()
        self._running = True
        return self

    def __exit__(self, *_: object) -> None:
        self._running = False
        self._graph.stop()
        self._graph.wait()

    def train(self, channel: Channel, snr_db: float = math.inf) -> Estimate:
        """Sweep, estimate, focus and measure, at a focused SNR."""
        if not self._running:
            raise RuntimeError(
                "the flowgraph is not running; use the Simulation in a with statement"
            )
        self._channel.set_channel(channel)
        self._channel.set_snr_db(snr_db)
        self._source.send_sweep()
        while True:
            try:
                return self._estimates.get(timeout=0.1)
            except queue.Empty:
                if self._sink.error:
                    raise self._sink.error from None
                if self._controller.dropped:
                    raise RuntimeError(
                        "the estimator asked for a beam that cannot be set"
                    ) from None
