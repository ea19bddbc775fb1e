# SPDX-License-Identifier: GPL-3.0-or-later
"""A measured frequency response as paths that equal it on the subcarriers."""

import numpy as np

from pzoom.model.band import Band
from pzoom.model.channel import Channel
from pzoom.model.types import Complexes, Reals


def channel_from_response(response: Complexes, frequencies_hz: Reals, band: Band) -> Channel:
    """From [element, frequency], ascending and covering the band.

    Each element's bulk delay is removed, the rest is interpolated onto the subcarriers, and an
    inverse FFT makes one path of each tap. The echoes so last one symbol.
    """
    from scipy.interpolate import CubicSpline

    # Only the part near the band: far from it, a measurement may be noise.
    first, end = np.searchsorted(frequencies_hz, band.frequencies_hz[[0, -1]])
    near = slice(max(first - 4, 0), end + 5)
    response, offsets_hz = response[:, near], frequencies_hz[near] - band.carrier_hz
    bulk_s = _bulk_delays(response, offsets_hz)[:, None]
    smooth = response * np.exp(2j * np.pi * bulk_s * offsets_hz)
    values = CubicSpline(offsets_hz, smooth, axis=1)(band.bins * band.spacing_hz)
    taps = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(values, axes=1), axis=1), axes=1)
    delays_s = bulk_s + band.bins / band.bandwidth_hz
    return Channel(taps * np.exp(2j * np.pi * band.carrier_hz * delays_s), delays_s)


def _bulk_delays(response: Complexes, offsets_hz: Reals) -> Reals:
    """[element]: the delay that leaves the response smoothest.

    Samples Δf apart give a delay only modulo 1 / Δf. Every element must take the same branch, so
    each is unwrapped against its neighbour; what is left over is common to all, and harmless.
    """
    steps_hz = np.diff(offsets_hz)
    step_hz = float(np.quantile(steps_hz, 0.5, method="lower"))
    turns = response[:, 1:] * response[:, :-1].conj()
    # On an uneven grid the branches differ, and the best one fits every step.
    pooled = turns.sum(axis=0)
    trials_s = np.linspace(-1, 1, 4097) / step_hz * (1 if np.ptp(steps_hz) < 1e-3 * step_hz else 32)
    stride = len(steps_hz) // 256 + 1
    fits = np.exp(2j * np.pi * np.outer(trials_s, steps_hz[::stride])) @ pooled[::stride]
    common_s = trials_s[fits.real.argmax()]
    angles = np.angle(turns @ np.exp(2j * np.pi * common_s * steps_hz))
    if np.abs(angles).max() > 3:
        angles = np.unwrap(angles)
    return np.asarray(common_s - angles / (2 * np.pi * step_hz))
