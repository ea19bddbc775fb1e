# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes the sample rate of a stream by any ratio, a block at a time.

Output k is the band-limited input at the time t = k·step, in input samples, so nothing is delayed.
With X the FFT of a block of N samples, and H a low-pass filter with a raised-cosine edge,

    y(t) = Σ_f H[f]·X[f]·exp(j2π·f·t / N) / N,

which a chirp-z transform gives for all the block's times at once. Blocks overlap by H's ringing.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from pzoom.model.types import Complexes, Reals

# The width of the filter's edge, as a share of the lower rate. It spares nearly the whole band.
_EDGE = 0.02
# Samples at the lower rate after which that edge has rung down to about −110 dB.
_RINGING = 512
# A block is so many times the ringing, so that the overlap costs little.
_BLOCK = 16
# A larger ratio goes in stages, which keeps each block within a few megabytes.
_LARGEST_STEP = 8


def flat_band(step: float) -> float:
    """Up to what frequency the signal is kept as it is, as a share of the output's rate."""
    return min(0.5, step / 2 - _EDGE * min(step, 1))


def resampled(pieces: Iterator[Complexes], step: float) -> Iterator[Complexes]:
    """The stream at every `step` samples, from its first to its end."""
    while step > _LARGEST_STEP:
        pieces, step = _stage(pieces, _LARGEST_STEP / 2), step * 2 / _LARGEST_STEP
    while step < 1 / _LARGEST_STEP:
        pieces, step = _stage(pieces, 2 / _LARGEST_STEP), step * _LARGEST_STEP / 2
    return _stage(pieces, step)


def _turns(cycles: Reals) -> Complexes:
    """exp(j2π·cycles). Single precision suffices once the whole cycles are gone."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turns = np.empty(len(angles), np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns


def _chirp_z(top: int, count: int, cycles: float) -> Callable[[Complexes], Complexes]:
    """From X[f], |f| ≤ top, to Σ_f X[f]·exp(j2π·cycles·f·k) for k < count, by Bluestein's method.

    SciPy's `CZT` works only in double precision, and so takes more than twice as long.
    """
    from scipy import fft

    def chirp(first: int, end: int) -> Complexes:
        return _turns(cycles / 2 * np.arange(first, end, dtype=float) ** 2)

    size = fft.next_fast_len(2 * top + count, real=True)
    before, after = chirp(-top, top + 1), chirp(0, count)
    response = fft.fft(chirp(-top, top + count).conj(), size)
    return lambda x: after * fft.ifft(fft.fft(x * before, size) * response)[2 * top :][:count]


def _stage(pieces: Iterator[Complexes], step: float) -> Iterator[Complexes]:
    from scipy import fft

    margin = math.ceil(_RINGING * max(step, 1))
    size = fft.next_fast_len(_BLOCK * margin, real=True)
    count = int((size - 2 * margin - 1) / step)
    # In bins of the block.
    flat, edge = size * flat_band(step) / step, size * _EDGE / max(step, 1)
    top = min(int(flat + edge), (size - 1) // 2)
    bins = np.arange(-top, top + 1)
    gains = np.cos(np.pi / 2 * np.clip((np.abs(bins) - flat) / edge, 0, 1)) ** 2 / size
    gains = gains.astype(np.float32)
    transform = _chirp_z(top, count, step / size)

    # `held` begins a margin before the whole sample that precedes the next output, by `late`.
    held, late = np.zeros(margin, np.complex64), Fraction(0)
    ended = False
    while True:
        while len(held) < size and not ended:
            piece = next(pieces, None)
            ended = piece is None
            held = held if piece is None else np.concatenate([held, piece])
        left = math.ceil((len(held) - margin - late) / Fraction(step))
        if left <= 0:
            return
        shift = _turns((margin + float(late)) / size * bins)
        spectrum = fft.fft(held[:size].astype(np.complex64, copy=False), size)
        yield transform(spectrum[bins] * gains * shift)[:left]
        used, late = divmod(late + count * Fraction(step), 1)
        held = held[used:]
