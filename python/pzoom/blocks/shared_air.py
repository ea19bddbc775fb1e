# SPDX-License-Identifier: GPL-3.0-or-later
"""Several beams through one array channel for each user.

User k receives Σ_j a[k, j]·(h_kj ∗ s_j): frame s_j at the amplitude a[k, j], through the impulse
response h_kj of beam j and user k's channel. The user's own frame passes through their array
channel. Doing that for every pair would cost the square of the number of users, so the channel gets
only an impulse under each other beam, and its responses are convolved with those frames by FFT.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from scipy import fft

from pzoom.blocks.data_format import DataFormat
from pzoom.blocks.messages import FRAME_KEY
from pzoom.model.types import Complexes, Reals


def _slot(form: DataFormat) -> int:
    """The samples in which a response dies away: a prefix, with room for unforeseen echoes."""
    return 2 * form.prefix


def burst_length(form: DataFormat, users: int) -> int:
    """Through each channel: a slot for each beam's impulse, the frame, and a slot to ring out."""
    return (users + 1) * _slot(form) + form.length


class beam_sequencer(gr.basic_block):
    """Each user's frame in; out, their channel's burst, tagged with the `codewords`."""

    def __init__(self, form: DataFormat, users: int) -> None:
        ports = [np.complex64] * users
        super().__init__("beam_sequencer", in_sig=ports, out_sig=ports)
        self._form = form
        self.codewords: list[Any] = []
        self.set_output_multiple(burst_length(form, users))
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [self._form.length] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        length, slot, users = self._form.length, _slot(self._form), len(input_items)
        key, total = pmt.intern("codeword"), burst_length(self._form, users)
        labels = [pmt.dict_add(pmt.make_dict(), key, word) for word in self.codewords]
        for port, (frame, out) in enumerate(zip(input_items, output_items, strict=True)):
            out[:total] = 0
            out[: users * slot : slot] = 1
            out[users * slot :][:length] = frame[:length]
            first = self.nitems_written(port)
            for index, label in enumerate([*labels, labels[port]]):
                self.add_item_tag(port, first + index * slot, FRAME_KEY, label)
        self.consume_each(length)
        return total


class beam_adder(gr.basic_block):
    """The channels' bursts and then the frames as sent in; what each user receives out.

    randoms: each user's generator of noise.
    amplitudes: [user, beam]
    noise_powers: [user], of one sample.
    """

    def __init__(
        self, form: DataFormat, noise_power: float, randoms: Sequence[np.random.Generator]
    ) -> None:
        users = len(randoms)
        ports = [np.complex64] * users
        super().__init__("beam_adder", in_sig=2 * ports, out_sig=ports)
        self._form, self._randoms = form, randoms
        self._needed = [burst_length(form, users)] * users + [form.length] * users
        self.noise_powers = [noise_power] * users
        self.amplitudes: Reals = np.zeros((users, users))
        self.set_output_multiple(form.length)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return self._needed

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        length, slot, users = self._form.length, _slot(self._form), len(output_items)
        streams = [each[:count] for each, count in zip(input_items, self._needed, strict=True)]
        bursts, own = np.array(streams[:users]), np.diag(self.amplitudes)
        totals = own[:, None] * bursts[:, users * slot :][:, :length]
        if (others := self.amplitudes - np.diag(own)).any():
            responses = bursts[:, : users * slot].reshape(users, users, slot) * others[..., None]
            totals += self._convolved(responses.astype(np.complex64), np.array(streams[users:]))
        for port, (out, random) in enumerate(zip(output_items, self._randoms, strict=True)):
            noise = random.standard_normal(2 * length, np.float32).view(np.complex64)
            out[:length] = totals[port] + math.sqrt(self.noise_powers[port] / 2) * noise
            self.add_item_tag(port, self.nitems_written(port), FRAME_KEY, pmt.make_dict())
        for port, count in enumerate(self._needed):
            self.consume(port, count)
        return length

    def _convolved(self, responses: Complexes, frames: Complexes) -> Complexes:
        """Σ_j responses[k, j] ∗ frames[j], by overlap and add, one OFDM symbol at a time."""
        pieces = frames.reshape(len(frames), self._form.symbols, -1)
        step, tail = pieces.shape[2], responses.shape[2]
        size = fft.next_fast_len(step + tail)
        left, right = (
            np.ascontiguousarray(fft.fft(each, size).transpose(2, 0, 1))
            for each in (responses, pieces)
        )
        sums = fft.ifft((left @ right).transpose(1, 2, 0))
        sums[:, 1:, :tail] += sums[:, :-1, step : step + tail]
        return np.asarray(sums[..., :step].reshape(len(frames), -1))


class pilot_collector(gr.basic_block):
    """The detector's two outputs in; `on_pilot` gets both for each pilot, as [subcarrier]."""

    def __init__(self, subcarriers: int, on_pilot: Callable[[Any], None]) -> None:
        super().__init__("pilot_collector", in_sig=[np.float32, np.complex64], out_sig=None)
        self._subcarriers, self._on_pilot = subcarriers, on_pilot

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [self._subcarriers] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        self._on_pilot([each[: self._subcarriers].copy() for each in input_items])
        self.consume_each(self._subcarriers)
        return 0
