# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures with the faults of real radios, made with NumPy alone, and their scores.

A perfectly focused beam has power 1. Frequencies are in subcarriers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr
from scipy import signal

import pzoom

Samples = np.ndarray
SETUP = pzoom.Setup(preamble=True)
EIGHT = pzoom.Setup(elements=8, carrier_hz=2.4e9, bandwidth_hz=16e6, subcarriers=256)
USUAL_OFFSET = 3.2


class Score(NamedTuple):
    """[user]: `ok` with at least half the full gain, and `ok` without. Then the receiver's view."""

    found: np.ndarray
    misled: np.ndarray
    counts: dict[str, int]
    diagnosis: list[str]


class Capture:
    """One sweep for each of many users within ±60°, back to back, as a transmitter sends them."""

    def __init__(
        self,
        users: int,
        seed: int,
        ranges_m: tuple[float, float] = (5, 30),
        snr_db: float = 40,
        setup: pzoom.Setup = SETUP,
    ) -> None:
        self.setup, self.snr_db, self.rng = setup, snr_db, np.random.default_rng(seed)
        u, range_m = self.rng.uniform(-0.866, 0.866, users), self.rng.uniform(*ranges_m, users)
        places_m = range_m[:, None] * np.column_stack([u, 0 * u, np.sqrt(1 - u**2)])
        self.channels = [pzoom.Channel.from_geometry(setup, each) for each in places_m]
        self.length = len(setup.sweep) * setup.frame.length
        self.clean = np.zeros((users + 1) * self.length, complex)
        for user, channel in enumerate(self.channels):
            self.clean[user * self.length :][: 2 * self.length] += self._sweep(channel)
        self.power = np.mean(np.abs(self.clean[: -self.length]) ** 2)
        self.hit = np.zeros(users, bool)

    def _sweep(self, channel: pzoom.Channel) -> Samples:
        """And its ringing, which the next sweep's silence holds."""
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        head = blocks.head(gr.sizeof_gr_complex, self.length + self.setup.frame.guard)
        source = pzoom.pilot_source(self.setup, 2)
        graph.connect(source, pzoom.array_channel(self.setup, channel), head, sink)
        graph.run()
        return np.pad(sink.data(), (0, 2 * self.length - len(sink.data())))

    def noise(self, power: float | None = None) -> Samples:
        """White; by default the receiver's."""
        power = power or self.setup.frame.sample_noise_power(10 ** (-self.snr_db / 10))
        return self.rng.standard_normal(2 * len(self.clean)).view(complex) * np.sqrt(power / 2)

    def tone(self, frequency: float) -> Samples:
        """Of power 1."""
        return np.exp(
            2j * np.pi * frequency / self.setup.band.fft_size * np.arange(len(self.clean))
        )

    def received(self, sent: Samples | None = None, offset: float = USUAL_OFFSET) -> Samples:
        """With a carrier offset and noise."""
        return (self.clean if sent is None else sent) * self.tone(offset) + self.noise()

    def score(self, samples: Samples, estimator: str = "fit") -> Score:
        """What the receiver makes of the samples."""
        found, misled = np.zeros((2, len(self.channels)), bool)

        def judge(estimate: pzoom.Estimate) -> None:
            if estimate.status == "ok":
                middle = receiver.sink.requests.place()["sample"] - self.setup.frame.length // 2
                user = middle // self.length
                gain = pzoom.beam_gain(self.setup, self.channels[user], estimate.point)
                (found if gain >= 0.5 else misled)[user] = True

        graph, receiver = gr.top_block(), pzoom.receiver(self.setup, estimator, on_estimate=judge)
        graph.connect(blocks.vector_source_c(samples.astype(np.complex64)), receiver)
        graph.run()
        assert receiver.sink.error is None
        return Score(found, misled, receiver.counts(), receiver.diagnosis())


def oscillator(c: Capture, ppm: float) -> Samples:
    """At 915 MHz and 2 MS/s. One crystal sets the carrier and the sample clock."""
    slow = signal.resample(c.clean, round(len(c.clean) * (1 + ppm * 1e-6)))
    slow = np.pad(slow, (0, len(c.clean)))[: len(c.clean)]
    return c.received(slow, -ppm * 915 / (2e6 / c.setup.band.fft_size))


def offset(c: Capture, subcarriers: float) -> Samples:
    """Of the carrier alone."""
    return c.received(offset=subcarriers)


def leakage(c: Capture, beside: float) -> Samples:
    """The transmitter's LO at −25 dB, so far from a DC spike."""
    return c.received(c.clean + 10 ** (-25 / 20), beside) + 0.1


def tones(c: Capture, count: int, level_db: float = -25) -> Samples:
    """LO leakage, and spurs anywhere."""
    places = [USUAL_OFFSET, *c.rng.uniform(-128, 128, count - 1)]
    return c.received() + 10 ** (level_db / 20) * sum(c.tone(each) for each in places)


def bursts(c: Capture, level_db: float, length: int = 600, duty: float = 0.1) -> Samples:
    """Noise from another transmitter, so far above the sweep."""
    on = np.zeros(len(c.clean), bool)
    for first in c.rng.integers(0, len(on), int(duty * len(on) / length)):
        on[first : first + length] = True
    c.hit = on[: -c.length].reshape(-1, c.length).any(axis=1)
    return c.received() + on * c.noise(10 ** (level_db / 10) * c.power)


def gaps(c: Capture, length: int) -> Samples:
    """Zeros inside three sweeps of four, or with a negative length, lost samples."""
    sent = c.clean.copy()
    c.hit = np.arange(len(c.hit)) % 4 > 0
    for user in np.flatnonzero(c.hit):
        # The rest of the frame moves, and the next one's silence makes up for it.
        end = (user + 1) * c.length + max(length, 0)
        rest = sent[user * c.length + c.rng.integers(c.length + min(length, 0)) : end]
        rest[:] = np.pad(rest, abs(length))[abs(length) - length :][: len(rest)]
    return c.received(sent)


def clipping(c: Capture, limit: float, offset: float = USUAL_OFFSET) -> Samples:
    """I and Q are held within so many times the sweep's RMS amplitude."""
    parts = c.received(offset=offset).view(float)
    return parts.clip(-limit * np.sqrt(c.power), limit * np.sqrt(c.power)).view(complex)


def phase_noise(c: Capture, degrees: float) -> Samples:
    """A random walk of so much RMS over one symbol."""
    steps = c.rng.normal(0, np.radians(degrees) / np.sqrt(c.setup.band.fft_size), len(c.clean))
    return c.received(c.clean * np.exp(1j * np.cumsum(steps)))


def droop(c: Capture, loss_db: float) -> Samples:
    """A transmit filter of the fourth order, which loses so much at the band's edges."""
    edge = np.fft.fftfreq(len(c.clean)) / (c.setup.subcarriers / c.setup.band.fft_size / 2)
    response = (1 + (10 ** (loss_db / 10) - 1) * edge**8) ** -0.5
    return c.received(np.fft.ifft(np.fft.fft(c.clean) * response))


def retuned(rng: np.random.Generator, snr_db: float) -> tuple[bool, bool]:
    """Whether a user is found, and misled, when one of eight channels is 90° off. No feedback.

    The beam must keep half its gain both as the channels are, and once they are calibrated again.
    """
    u, range_m = rng.uniform(-0.7, 0.7), rng.uniform(0.5, 2)
    place_m = range_m * np.array([u, 0, np.sqrt(1 - u * u)])
    right = pzoom.Channel.from_geometry(EIGHT, place_m)
    turns = np.where(np.arange(8) == rng.integers(8), rng.choice([1j, -1j]), 1)
    wrong = pzoom.Channel(right.gains * turns[:, None], right.delays_s)
    estimate = pzoom.locate(pzoom.measure(EIGHT, wrong, snr_db, rng), "auto")
    if estimate.status != "ok":
        return False, False
    good = min(pzoom.beam_gain(EIGHT, each, estimate.point) for each in (right, wrong)) >= 0.5
    return good, not good


FAULTS: dict[str, tuple[Callable[..., Samples], tuple[float, ...]]] = {
    "offset": (offset, (USUAL_OFFSET, -40.3, 112.4)),
    "oscillator": (oscillator, (-100, 85)),
    "leakage": (leakage, (3.2, 0.3)),
    "tones": (tones, (2, 5)),
    "bursts": (bursts, (0, 10, 30)),
    "gaps": (gaps, (1, 10, 80, 320, -3, -40)),
    "clipping": (clipping, (1.5, 0.7, 0.1)),
    "phase noise": (phase_noise, (3, 10, 30)),
    "droop": (droop, (3, 10, 20)),
}
