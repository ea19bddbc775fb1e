# SPDX-License-Identifier: GPL-3.0-or-later
"""What a few frames' length of raw samples shows, where frame sync can make nothing of them."""

import numpy as np

from pzoom.model.types import Complexes, Reals

# Frames have a silence in every ten windows or so. A bin is this low in the quietest of them.
QUIET_QUANTILE = 0.05
# A tone stands so many times above the other bins even there. Noise reaches about a tenth of this.
TONE_LEVEL = 100
# A burst is so many times as loud as the usual window, and has a flat spectrum: its median bin has
# this share of its mean, where noise has 0.69 and a lobe far less.
BURST_LEVEL, BURST_FLATNESS = 3, 0.5
# The autocorrelation at a symbol's length is at least this share of the power. With this share of
# its peak, the expected length stands.
LEAST_REPEAT, OWN_REPEAT = 0.3, 0.98
# Rates are told apart up to this ratio either way, on pieces of so many symbols.
MOST_RATIO = 8
PIECE_SYMBOLS = 2 * MOST_RATIO
# Frames are there if the loudest windows have so many times the power of the quietest.
LEAST_CONTRAST = 2


def _spectra(samples: Complexes, size: int) -> Reals:
    """[bin, window]: powers without DC."""
    # It takes half a second to load, and is needed only when no frame was found.
    from scipy import signal

    return np.asarray(
        signal.spectrogram(samples, window="hann", nperseg=size, return_onesided=False)[2]
    )


def strongest_tone(samples: Complexes, size: int) -> int | None:
    """The subcarrier of a tone that never pauses, if there is one."""
    quiet = np.quantile(_spectra(samples, size), QUIET_QUANTILE, axis=1)
    place = int(quiet.argmax())
    stands_out = quiet[place] > TONE_LEVEL * np.median(quiet) > 0
    return (place + size // 2) % size - size // 2 if stands_out else None


def has_bursts(samples: Complexes, size: int) -> bool:
    """Whether broadband noise comes and goes."""
    spectra = _spectra(samples, size)
    floors = np.median(spectra, axis=0)
    flat = floors > BURST_FLATNESS * spectra.mean(axis=0)
    return bool((flat & (floors > BURST_LEVEL * np.quantile(floors, 0.25))).any())


def symbol_length(samples: Complexes, size: int) -> float | None:
    """In samples: how often frames that are keyed on and off repeat their symbol."""
    from scipy import signal

    quiet, loud = np.quantile(_spectra(samples, size).sum(axis=0), [QUIET_QUANTILE, 0.9])
    if not loud > LEAST_CONTRAST * quiet:
        return None
    # In pieces, whose phases need not agree.
    length = min(PIECE_SYMBOLS * size, len(samples))
    pieces = (samples - samples.mean())[: len(samples) // length * length].reshape(-1, length)
    repeats = np.abs(np.fft.ifft(np.abs(np.fft.fft(pieces, 2 * length)) ** 2)).sum(axis=0)
    least = LEAST_REPEAT * repeats[0]
    peaks, _ = signal.find_peaks(repeats[: length // 2], height=least, prominence=least / 2)
    peaks = peaks[peaks >= size / MOST_RATIO]
    if not len(peaks):
        return None
    # A second symbol's repeat is lower than the first. Two lobes beat, which adds peaks beside it.
    lag = int(peaks[repeats[peaks].argmax()])
    if repeats[min(size, length)] >= OWN_REPEAT * repeats[lag]:
        return size
    before, at, after = repeats[lag - 1 : lag + 2]
    return float(lag + (after - before) / (2 * (2 * at - before - after)))
