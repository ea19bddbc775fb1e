# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop over a simulated or a supplied channel."""

from __future__ import annotations

import math
import queue
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from pzoom import _blocks
from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.array_receiver import array_receiver
from pzoom.blocks.beam_controller import beam_controller
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.front_end import front_end
from pzoom.blocks.hierarchy import free_with
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.messages import MAX_PORTS, pilots_message
from pzoom.blocks.receiver import receiver
from pzoom.blocks.recording_tap import Recorder
from pzoom.blocks.requests import Requests
from pzoom.blocks.ttd_combiner import ttd_combiner
from pzoom.blocks.uplink_channel import uplink_channel
from pzoom.errors import InputError, choice
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator, charged
from pzoom.files.own_code import estimator_from
from pzoom.flowgraphs.guard import echo_room_s, echo_spread_s, warn_of_late_echoes
from pzoom.flowgraphs.running import SteppedGraph
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.channel import Channel, silent_channel
from pzoom.model.codebook import Pilot
from pzoom.model.setup import Setup
from pzoom.signals.front_end import FrontEnd
from pzoom.signals.impairments import Impairments
from pzoom.training.feedback import read_feedback
from pzoom.training.loop import unheard

# Bursts spoil about half of all sweeps, so one user in a thousand still goes without.
MOST_REPEATS = 10
ARRAY_MODES = ("digital", "analog")


def checked_mode(setup: Setup, mode: str | None) -> str | None:
    """The kind of receiving array, if one is named."""
    if mode is not None and not setup.uplink:
        raise InputError(
            "`mode` describes an array that receives; add `uplink=True`, or leave it out"
        )
    return None if mode is None else choice("mode", mode, ARRAY_MODES)


def is_digital(setup: Setup, mode: str | None) -> bool:
    """Whether a real receiver's samples come from each element."""
    return checked_mode(setup, mode) != "analog" and setup.uplink


def receive_channels(setup: Setup, mode: str | None) -> int:
    """The streams of a simulated receiver: one, or for a digital array one for each element."""
    if checked_mode(setup, mode) is None:
        limited = setup.hardware != "delay" or setup.delay_limit_s or setup.delay_step_s
        mode = "analog" if limited or setup.array.size > MAX_PORTS else "digital"
    return setup.array.size if mode == "digital" and setup.uplink else 1


class Simulation(SteppedGraph):
    """A flowgraph that trains one user after another, at each call of `train`.

    It needs no closing, so it can be made in one cell of a notebook and used in others. A `with`
    statement keeps its threads running between calls, which is quicker for many users.

    pilot source → array channel → energy detector → localization sink → beam controller → source

    If the set-up has a preamble, the channel feeds a front end with the `impairments`, and then the
    same receiver as a radio does. The source sends only what is asked for, so the same seed gives
    the same results.

    With `uplink`, the user sends plain frames through an uplink channel, and `mode` names the
    array. A "digital" one is an array receiver, which needs one frame. An "analog" one is a
    combiner that steps through its codewords. The default is digital, unless the set-up limits the
    hardware or has more elements than a block has ports.

    With a `calibration`, the codewords undo the errors that the channels have.

    The frames' guard grows to cover a channel's echoes. If a recording, `guard_s` or
    `channel_spread_s` has fixed a guard that is too short, `train` gives an `InputWarning`.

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
        mode: str | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        super().__init__("pzoom simulation")
        self._calibration = calibration
        self._setup, self._estimator, self._recorder = setup, estimator_from(estimator), recorder
        self._faults = impairments or Impairments()
        self._estimates: queue.SimpleQueue[Estimate] = queue.SimpleQueue()
        self._seed, self._random = seed, np.random.default_rng(seed)
        self._mode, self._trained, self._warned = mode, False, False
        self._guard_fixed = bool(recorder) or {setup.guard_s, setup.channel_spread_s} != {None}
        self.repeated_sweeps = 0
        if recorder and not setup.preamble:
            raise InputError("a recording is read by frame sync, so it needs the preamble")
        if impairments:
            impairments.check(setup)
        self._wire()

    def _wire(self) -> None:
        setup = self._setup
        self._controller = beam_controller(setup, calibration=self._calibration)
        self._bursts, self._sends = 0, 1
        if receive_channels(setup, self._mode) > 1:
            self._wire_digital_array()
        elif setup.uplink and not setup.preamble and setup.array.size <= MAX_PORTS:
            self._wire_analog_array()
        else:
            # Also an analog array whose frames the user numbers, or that is too large for ports.
            # By reciprocity, the array channel is an uplink channel and a combiner in one.
            self._wire_one_filter()

    def _wire_channel(self, kind: Any, beams: Sequence[Pilot]) -> None:
        """The source, which sends a frame for each of `beams` as its sweep, and the channel."""
        setup = self._setup
        words = [codeword_for(setup, beam, self._calibration).native for beam in beams]
        self._source = _blocks.pilot_source(setup.frame.native, words, 0, True)
        self._sweep_frames = len(beams)
        self._channel = kind(setup, silent_channel(setup), seed=self._seed)
        self._graph.connect(self._source, self._channel)

    def _wire_ports(self, count: int, *chain: Any) -> None:
        """From the channel on, through a front end if frames have a preamble."""
        if self._setup.preamble:
            model = FrontEnd(self._setup, self._faults, self._seed)
            self._front = front_end(model, self._recorder.write if self._recorder else None, count)
            chain = self._front, *chain
        for port in range(count):
            self._graph.connect(*((block, port) for block in (self._channel, *chain)))

    def _wire_detector(self, samples: Any, requests: Requests | None = None) -> None:
        self._detector = energy_detector(self._setup)
        self._sink = localization_sink(
            self._setup,
            self._estimator,
            focus=True,
            values=True,
            calibration=self._calibration,
            on_estimate=self._estimates.put,
            requests=requests,
        )
        self._graph.connect(samples, self._detector, self._sink)
        self._graph.connect((self._detector, 1), (self._sink, 1))

    def _wire_one_filter(self) -> None:
        setup, recorder = self._setup, self._recorder
        self._wire_channel(array_channel, setup.sweep)
        if setup.preamble:
            self._receiver = receiver(
                setup,
                self._estimator,
                focus=True,
                calibration=self._calibration,
                on_estimate=self._estimates.put,
                requests=Requests(setup, on_answer=recorder.add_round if recorder else None),
            )
            self._sink = self._receiver.sink
            self._wire_ports(1, self._receiver)
        else:
            self._wire_detector(self._channel)
        asking = self._receiver if setup.preamble else self._sink
        self._graph.msg_connect(asking, "feedback", self._controller, "feedback")
        self._graph.msg_connect(self._controller, "pilots", self._source, "pilots")

    def _wire_digital_array(self) -> None:
        setup = self._setup
        self._receiver = array_receiver(
            setup, self._estimator, calibration=self._calibration, on_estimate=self._estimates.put
        )
        self._sink = self._receiver.sink
        self._wire_channel(uplink_channel, setup.sweep[:1])
        self._wire_ports(setup.array.size, self._receiver)
        free_with(self._graph, self._receiver)

    def _wire_analog_array(self) -> None:
        setup = self._setup
        combiner = ttd_combiner(setup, calibration=self._calibration)
        # A real user sends without end. This one sends just the frames that the array will use.
        self._wire_channel(uplink_channel, setup.sweep[:1])
        self._sends = len(setup.sweep)

        def steer(fields: dict[str, Any]) -> bool:
            round_id, beams = read_feedback(setup, fields)
            message = pilots_message(
                round_id, [codeword_for(setup, beam, self._calibration) for beam in beams]
            )
            combiner.to_basic_block()._post(pmt.intern("pilots"), message)
            self._send(len(beams))
            return True

        self._wire_ports(setup.array.size, combiner)
        self._wire_detector(combiner, Requests(setup, steer))

    def _send(self, count: int) -> None:
        for _ in range(count):
            self._source.send_sweep()

    def train(self, channel: Channel, snr_db: float = math.inf) -> Estimate:
        """Sweep, estimate, focus and measure, and return the `Estimate`.

        channel: from the array to the user.
        snr_db: of a beam that is focused on the user; by default there is no noise.
        """
        with self._working():
            # This checks the channel, so it comes first.
            self._channel.set_channel(channel)
            self._fit_guard(channel)
            self._trained = True
            self._channel.set_snr_db(snr_db)
            return self._train_by_sync() if self._setup.preamble else self._train_by_tags()

    def _fit_guard(self, channel: Channel) -> None:
        spread_s = echo_spread_s(channel)
        if self._guard_fixed:
            self._warned = self._warned or warn_of_late_echoes(self._setup, spread_s)
        elif spread_s > echo_room_s(self._setup):
            self._setup = self._setup.replace(channel_spread_s=spread_s)
            if self._trained:
                # Or the new blocks would repeat the noise of the old.
                self._seed = int(self._random.integers(1 << 62))
            self._rewire(self._wire)
            self._channel.set_channel(channel)

    def _train_by_tags(self) -> Estimate:
        self._send(self._sends)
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
            kept = max(self._sweep_frames * length - lost, 1)
            self._front.interrupt(late + int(self._random.integers(kept)))
        self._bursts += 1
        self._source.send_silence(late + 1)
        found = self._sweep(lost)
        for _ in range(interrupted if self._faults.burst_db is None else MOST_REPEATS):
            if not found:
                self.repeated_sweeps += 1
                found = self._sweep(0)
        return found or charged(unheard(self._setup, self._estimator), self._sweep_frames)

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
