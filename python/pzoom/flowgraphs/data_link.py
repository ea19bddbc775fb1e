# SPDX-License-Identifier: GPL-3.0-or-later
"""Training and data for several moving users, in one flowgraph.

    for each user: pilot source → array channel → energy detector → training loop → feedback
    each user's data transmitter → sequencer → their array channel → adder → their data receiver

Of each period, the trainings at its start and one frame for each user at its middle are simulated.
All users hear the same sweep, and each has follow-up pilots of their own.
"""

from __future__ import annotations

import math
import queue
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from pzoom.analysis.link_budget import level_from
from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.channel_setters import sample_noise
from pzoom.blocks.data_format import DATA_SYMBOLS, DataFormat
from pzoom.blocks.data_receiver import Reception, data_receiver
from pzoom.blocks.data_transmitter import data_transmitter
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.frame_buffers import FrameBuffers
from pzoom.blocks.messages import checked_setup, codeword_message, pilots_message
from pzoom.blocks.pilot_source import pilot_source
from pzoom.blocks.shared_air import beam_adder, beam_sequencer, burst_length, pilot_collector
from pzoom.errors import InputError, flag, keywords, number, positive, warn, whole
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator
from pzoom.files.own_code import estimator_from
from pzoom.flowgraphs.guard import echo_spread_s, warn_of_late_echoes
from pzoom.flowgraphs.running import SteppedGraph
from pzoom.model.channel import Channel, silent_channel
from pzoom.model.codebook import Pilot
from pzoom.model.geometry import Point
from pzoom.model.metrics import beam_gain
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.surroundings import Rows
from pzoom.model.walker import Walker
from pzoom.training.feedback import read_focus
from pzoom.training.loop import Trainer
from pzoom.training.sharing import MOST_USERS, BeamTable, turns
from pzoom.training.tracker import Tracker

PERIOD_S = 0.01
SNR_DB = 40.0


class Burst(NamedTuple):
    """One period of one user.

    time_s: of the data, half a period after the sweep.
    estimate: of the training. Its status is that of the focused beam at the time of the sweep.
    gain: of the transmitter's beam on the user's true channel; 0 without a beam, or when blocked.
    sent, received: the packet and its frame; None while the transmitter has no beam for the user.
    bits, bit_errors, error_power: of the frame's payload, against what was sent. The last is the
        mean square of the error vectors.
    share: of the period in which the user gets data, net of all pilots and of others' turns.
    throughput_bps: what the packet's bytes, if they arrived, come to over that share.
    """

    time_s: float
    estimate: Estimate
    gain: float
    sent: bytes | None = None
    received: Reception | None = None
    bits: int = 0
    bit_errors: int = 0
    error_power: float = 0.0
    share: float = 0.0
    throughput_bps: float = 0.0


class _Terminal:
    """One user's blocks, at both ends."""

    def __init__(self, form: DataFormat, snr_db: float, seeds: Any) -> None:
        setup = form.setup
        self.form, self.silence = form, silent_channel(setup)
        self.random = np.random.default_rng(seeds)
        self.arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.source, self.follow_ups = pilot_source(setup, on_request=True), 0
        self.pilot_air = array_channel(
            setup, self.silence, snr_db, int(self.random.integers(1 << 62))
        )
        self.detector = energy_detector(setup)
        self.collector = pilot_collector(setup.subcarriers, self.arrivals.put)
        frames: dict[str, Any] = {"user": form.user, "data_symbols": form.data_symbols}
        self.sender = data_transmitter(setup, form.modulation, **frames)
        self.data_air = array_channel(setup, self.silence)
        self.noise = np.random.default_rng(self.random.integers(1 << 62))
        self.receiver = data_receiver(setup, form.modulation, on_frame=self.arrivals.put, **frames)

    def heard(self, beams: Sequence[Pilot]) -> Pattern:
        """The next pilots."""
        energies, values = zip(*(self.wait() for _ in beams), strict=True)
        return Pattern(self.form.setup, tuple(beams), np.array(energies), np.array(values))

    def follow_up(self, beams: Sequence[Pilot]) -> Pattern:
        """Send these pilots to this user."""
        message = pilots_message(1, [self.form.setup.codeword(beam) for beam in beams])
        self.source.to_basic_block()._post(pmt.intern("pilots"), message)
        self.follow_ups += len(beams)
        return self.heard(beams)

    def wait(self) -> Any:
        """The next pilot or frame."""
        while True:
            try:
                return self.arrivals.get(timeout=0.1)
            except queue.Empty:
                if self.receiver.error:
                    raise self.receiver.error from None


class Link(SteppedGraph):
    """A flowgraph that trains and serves all `users`, for one period at each call of `step`.

    It needs no closing, so it can be made in one cell of a notebook and used in others. A `with`
    statement keeps its threads running between calls, which is quicker for many periods.

    users: each a `Walker`, or the `Channel` of someone who stands still.
    snr_db: each user's focused SNR, if they had all the power; 40 by default.
    tx_power_dbm, noise_figure_db: in its place. Each user's SNR then follows their path loss.
    period_s: between sweeps.
    estimator: as for `locate`. Each training ends with a check of its beam.
    track: False aims each beam by the last training alone.
    tracking: keywords for each user's `Tracker`, such as `acceleration_mps2`.
    plane_wave: steer the beams, but do not focus them.
    take_turns: False serves all users at once, even where their beams overlap.
    data_backoff_db: the data's power below the pilots'.
    scatterers, reflectors, shade: around the walkers, as for `Channel.from_geometry`.
    errors: of the array, as for `Channel.with_errors`.

    `capacity` is the longest packet in bytes, and `time_s` the time of the next sweep.
    """

    def __init__(
        self,
        setup: Setup,
        users: Sequence[Walker | Channel],
        modulation: str = "qpsk",
        *,
        snr_db: float | None = None,
        tx_power_dbm: float | None = None,
        noise_figure_db: float | None = None,
        period_s: float = PERIOD_S,
        estimator: Estimator = "auto",
        track: bool = True,
        tracking: Mapping[str, Any] | None = None,
        plane_wave: bool = False,
        take_turns: bool = True,
        data_symbols: int = DATA_SYMBOLS,
        data_backoff_db: float = 0.0,
        scatterers: Rows = (),
        reflectors: Rows = (),
        shade: Rows = (),
        errors: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__("pzoom link")
        _check(checked_setup(setup), users)
        self._pilot_s = setup.frame.duration_s
        # Frames are found by their tags here, so a preamble costs only its time.
        self._setup = setup = setup.replace(preamble=False)
        self._users = list(users)
        self._level = level_from(SNR_DB, snr_db, tx_power_dbm, noise_figure_db)
        self._surroundings = list(scatterers), list(reflectors), list(shade)
        self._errors = dict(errors or {})
        self._period_s = positive("period_s", period_s, 1e6)
        self._plane_wave = flag("plane_wave", plane_wave)
        self._take_turns = flag("take_turns", take_turns)
        self._amplitude = 10 ** (-number("data_backoff_db", data_backoff_db, 0, 120) / 20)
        forms = [DataFormat(setup, modulation, user, data_symbols) for user in range(len(users))]
        self._form, self.capacity = forms[0], forms[0].capacity
        self._check_period()
        # Until a user's channel is heard, any noise will do.
        snr_db = SNR_DB if snr_db is None else snr_db
        seeds = np.random.SeedSequence(whole("seed", seed, 0, 2**63)).spawn(len(users))
        self._terminals = [
            _Terminal(form, snr_db, each) for form, each in zip(forms, seeds, strict=True)
        ]
        self._trainers = [Trainer(setup, estimator_from(estimator), focus=True) for _ in users]
        tracking = keywords("setting of the tracker", tracking or {}, Tracker)
        for each in self._trainers if flag("track", track) else ():
            each.tracker = Tracker(setup, **{"lead_s": self._period_s / 2, **tracking})
        if tracking and not track:
            warn("`tracking` has no effect with `track=False`")
        if any(self._surroundings) and not all(isinstance(each, Walker) for each in users):
            warn("scatterers, reflectors and shade surround the walkers, and no `Channel`")
        self._table, self._sweeps = BeamTable(), 0
        self._wire(snr_db)
        warn_of_late_echoes(setup, max(map(echo_spread_s, self._channels(0.0))))

    def _check_period(self) -> None:
        least_s = (
            len(self._setup.sweep) * self._pilot_s + self._form.length / self._setup.sample_rate_hz
        )
        if self._period_s < least_s:
            raise InputError(
                f"a sweep and a data frame take {least_s:.3g} s, more than the period of "
                f"{self._period_s:g} s; give a longer period"
            )

    def _wire(self, snr_db: float) -> None:
        graph = self._graph
        count, noises = len(self._users), [each.noise for each in self._terminals]
        self._sequencer = beam_sequencer(self._form, count)
        self._adder = beam_adder(self._form, sample_noise(self._setup, snr_db), noises)
        self._buffers = FrameBuffers()
        for port, each in enumerate(self._terminals):
            self._buffers.hold(each.data_air, burst_length(self._form, count), gr.sizeof_gr_complex)
            graph.connect(each.source, each.pilot_air, each.detector, each.collector)
            graph.connect((each.detector, 1), (each.collector, 1))
            graph.connect(each.sender, (self._sequencer, port), each.data_air, (self._adder, port))
            graph.connect(each.sender, (self._adder, count + port))
            graph.connect((self._adder, port), each.receiver)

    def _start(self) -> None:
        super()._start()
        self._buffers.renew()
        # As there: the next start would round these noted sizes to whole frames, with a warning.
        for block in self._sequencer, self._adder:
            block.set_max_output_buffer(-1)

    @property
    def time_s(self) -> float:
        """The time of the next sweep."""
        return self._sweeps * self._period_s

    def step(self, packets: Sequence[bytes | None] | None = None) -> list[Burst]:
        """Run one period: a sweep, and a packet to each user. Returns a `Burst` for each user.

        packets: one for each user. None stands for a full one of random bytes.
        """
        given = [None] * len(self._users) if packets is None else list(packets)
        if len(given) != len(self._users) or not all(
            each is None or (isinstance(each, bytes) and len(each) <= self.capacity)
            for each in given
        ):
            raise InputError(f"give each user a packet of up to {self.capacity} bytes, or None")
        with self._working():
            return self._period(given)

    def _period(self, given: Sequence[bytes | None]) -> list[Burst]:
        time_s = self.time_s + self._period_s / 2
        channels = self._channels(time_s)
        estimates = self._train()
        shares = self._steer()
        sent = []
        for each, channel in zip(self._terminals, channels, strict=True):
            each.data_air.set_channel(channel)
        for each, packet in zip(self._terminals, given, strict=True):
            sent.append(each.random.bytes(self.capacity) if packet is None else packet)
            each.sender.send(sent[-1])
        frames = [each.wait() for each in self._terminals]
        self._sweeps += 1
        return [
            self._scored(user, Burst(time_s, estimate, 0.0), channels[user], *delivery)
            for user, (estimate, *delivery) in enumerate(
                zip(estimates, sent, frames, shares, strict=True)
            )
        ]

    def _channels(self, time_s: float) -> list[Channel]:
        channels = []
        for user, terminal in zip(self._users, self._terminals, strict=True):
            if isinstance(user, Channel):
                channel = user
            elif user.is_blocked(time_s):
                channel = terminal.silence
            else:
                place_m, velocity_mps = user.position_at(time_s), user.velocity_at(time_s)
                channel = Channel.from_geometry(
                    self._setup, place_m, *self._surroundings, velocity_mps
                )
            channels.append(
                channel.with_errors(self._setup, **self._errors) if self._errors else channel
            )
        return channels

    def _train(self) -> list[Estimate]:
        """The transmitter learns of each user only what their feedback says."""
        channels = self._channels(self.time_s)
        for user, (each, channel) in enumerate(zip(self._terminals, channels, strict=True)):
            each.pilot_air.set_channel(channel)
            if channel.gains.any():
                snr_db = self._level.snr_db_of(self._setup, channel)
                each.pilot_air.set_snr_db(snr_db)
                self._adder.noise_powers[user] = sample_noise(self._setup, snr_db)
            each.source.send_sweep()
            each.follow_ups = 0
        estimates = []
        for user, (each, trainer) in enumerate(zip(self._terminals, self._trainers, strict=True)):
            sweep = each.heard(self._setup.sweep)
            estimates.append(trainer.run(sweep, partial(self._follow_up, each), self.time_s))
            if beam := read_focus(estimates[-1].to_dict()):
                self._table.aim(
                    str(user), beam._replace(inverse_range=0.0) if self._plane_wave else beam
                )
        return estimates

    def _data_s(self) -> float:
        """What the pilots so far leave of this period."""
        pilots = len(self._setup.sweep) + sum(each.follow_ups for each in self._terminals)
        return self._period_s - pilots * self._pilot_s

    def _follow_up(self, terminal: _Terminal, beams: Sequence[Pilot]) -> Pattern | None:
        """None if the period has no room for them and a data frame."""
        needed_s = len(beams) * self._pilot_s + self._form.length / self._setup.sample_rate_hz
        return terminal.follow_up(beams) if needed_s <= self._data_s() else None

    def _steer(self) -> list[float]:
        """Set each user's delay network and power. Returns their shares of the period."""
        setup, count = self._setup, len(self._users)
        beams = [self._table.beams.get(str(user)) for user in range(count)]
        words = [setup.codeword(beam or setup.sweep[0]) for beam in beams]
        self._sequencer.codewords = [codeword_message(word) for word in words]
        served = [user for user in range(count) if beams[user]]
        groups = [list(range(len(served)))]
        if self._take_turns:
            groups = turns(setup, [words[user] for user in served], self._form.modulation)
        shares, amplitudes = np.zeros(count), np.zeros((count, count))
        for group in filter(None, groups):
            together = [served[index] for index in group]
            amplitudes[np.ix_(together, together)] = self._amplitude / math.sqrt(len(together))
            shares[together] = self._data_s() / self._period_s / len(groups)
        self._adder.amplitudes = amplitudes
        return [float(each) for each in shares]

    def _scored(
        self, user: int, burst: Burst, channel: Channel, sent: bytes, frame: Reception, share: float
    ) -> Burst:
        beam, form = self._table.beams.get(str(user)), self._terminals[user].form
        if beam is None:
            return burst
        labels = form.labels(sent)
        errors = frame.points - np.array(form.constellation.points())[labels]
        frames_per_s = self._setup.sample_rate_hz / form.length
        return burst._replace(
            gain=beam_gain(self._setup, channel, Point(*beam[:3])),
            sent=sent,
            received=frame,
            bits=form.points * form.bits_per_point,
            bit_errors=int(np.unpackbits(labels ^ frame.labels).sum()),
            error_power=float(np.mean(np.abs(errors) ** 2)),
            share=share,
            throughput_bps=8 * len(frame.packet or b"") * frames_per_s * share,
        )


def _check(setup: Setup, users: Sequence[Walker | Channel]) -> None:
    if setup.uplink:
        raise InputError("in a link, one sweep of the array serves all users; leave out uplink")
    if not isinstance(users, Sequence) or not all(
        isinstance(each, Walker | Channel) for each in users
    ):
        raise InputError("users must be a list, each a pzoom.Walker or a pzoom.Channel")
    if not 1 <= len(users) <= MOST_USERS:
        raise InputError(f"a link serves 1 to {MOST_USERS} users, not {len(users)}")
