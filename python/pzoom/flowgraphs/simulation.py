# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop over a simulated or a supplied channel."""

from __future__ import annotations

import math
import queue
import time

import numpy as np
from gnuradio import gr

from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.beam_controller import beam_controller
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.front_end import front_end
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.pilot_source import pilot_source
from pzoom.blocks.receiver import receiver
from pzoom.blocks.recording_tap import Recorder
from pzoom.blocks.requests import Requests
from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator
from pzoom.model.channel import Channel
from pzoom.model.front_end import FrontEnd
from pzoom.model.impairments import Impairments
from pzoom.model.setup import Setup
from pzoom.training.session import unheard

# Bursts spoil about half of all sweeps, so one user in a thousand still goes without.
MOST_REPEATS = 10


class Simulation:
    """A running flowgraph that trains one user after another. Use it in a `with` statement.

    pilot source → array channel → energy detector → localization sink → beam controller → source

    If the set-up has a preamble, the channel feeds a front end with the `impairments`, and then the
    same receiver as a radio does. The source sends only what is asked for, so the same seed gives
    the same results.

    repeated_sweeps: how many were sent again, as lost samples, a gap or a burst had spoilt them.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator = "fit",
        seed: int = 0,
        *,
        impairments: Impairments | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        silence = np.zeros((setup.array.size, 1))
        self._setup, self._estimator, self._recorder = setup, estimator, recorder
        self._faults = impairments or Impairments()
        self._estimates: queue.SimpleQueue[Estimate] = queue.SimpleQueue()
        self._source = pilot_source(setup, on_request=True)
        self._channel = array_channel(setup, Channel(silence.astype(complex), silence), seed=seed)
        self._controller = beam_controller(setup)
        self._graph = gr.top_block("pzoom simulation")
        self._graph.connect(self._source, self._channel)
        if setup.preamble or impairments or recorder:
            self._wire_receiver(seed)
        else:
            self._wire_detector()
        self._graph.msg_connect(self._controller, "pilots", self._source, "pilots")
        self._random = np.random.default_rng(seed)
        self._bursts = self.repeated_sweeps = 0
        self._running = False

    def _wire_detector(self) -> None:
        self._detector = energy_detector(self._setup)
        self._sink = localization_sink(
            self._setup, self._estimator, focus=True, values=True, on_estimate=self._estimates.put
        )
        self._graph.connect(self._channel, self._detector, self._sink)
        self._graph.connect((self._detector, 1), (self._sink, 1))
        self._graph.msg_connect(self._sink, "feedback", self._controller, "feedback")

    def _wire_receiver(self, seed: int) -> None:
        setup, recorder = self._setup, self._recorder
        if recorder and not setup.preamble:
            raise InputError("a recording is read by frame sync, so it needs the preamble")
        self._front = front_end(
            FrontEnd(setup, self._faults, seed), recorder.write if recorder else None
        )
        self._receiver = receiver(
            setup,
            self._estimator,
            focus=True,
            on_estimate=self._estimates.put,
            requests=Requests(setup, on_answer=recorder.add_round if recorder else None),
        )
        self._sink = self._receiver.sink
        self._graph.connect(self._channel, self._front, self._receiver)
        self._graph.msg_connect(self._receiver, "feedback", self._controller, "feedback")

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
        if self._setup.preamble:
            return self._train_by_sync()
        self._source.send_sweep()
        while True:
            try:
                return self._estimates.get(timeout=0.1)
            except queue.Empty:
                self._check()

    def diagnosis(self) -> list[str]:
        """Why frame sync dropped frames or found none: a sentence for each cause."""
        return self._receiver.diagnosis() if self._setup.preamble else []

    def _check(self) -> None:
        if error := self._sink.error or (self._setup.preamble and self._front.error):
            raise error from None
        if self._controller.dropped:
            raise RuntimeError("the estimator asked for a beam that cannot be set") from None

    def _train_by_sync(self) -> Estimate:
        if self._recorder:
            self._recorder.begin_training()
        length, lost = self._setup.frame.length, int(self._faults.lost_samples)
        late = int(self._random.integers(length)) if self._faults.random_timing else 0
        interrupted = bool(lost or self._faults.gap_samples)
        if interrupted:
            kept = len(self._setup.sweep) * length - lost
            self._front.model.interrupt(late + int(self._random.integers(kept)))
        self._bursts += 1
        self._source.send_silence(late + 1)
        found = self._sweep(lost)
        for _ in range(interrupted if self._faults.burst_db is None else MOST_REPEATS):
            if not found:
                self.repeated_sweeps += 1
                found = self._sweep(0)
        return found or unheard(self._setup, self._estimator)

    def _sweep(self, lost: int) -> Estimate | None:
        """Send a sweep and its follow-ups. A round that is not found by the end never will be."""
        self._bursts += 1
        self._source.send_sweep()
        if lost:
            # The receiver needs the whole silence after the sweep, so make up for what is cut.
            self._settle()
            self._bursts += 1
            self._source.send_silence(lost)
        while True:
            self._settle()
            if not self._sink.skip_round():
                self._check()
                return None if self._estimates.empty() else self._estimates.get()

    def _settle(self) -> None:
        while not self._at_rest():
            self._check()
            time.sleep(0.0005)

    def _at_rest(self) -> bool:
        """Whether all that was asked for has passed through. Each test holds once the last does."""
        asked = self._sink.requests.made
        if self._front.bursts < self._bursts + asked:
            return False
        counts = self._receiver.counts()
        return (
            counts["samples"] == self._front.samples
            and counts["frames"] == self._sink.frames
            and asked == self._sink.requests.made
        )
