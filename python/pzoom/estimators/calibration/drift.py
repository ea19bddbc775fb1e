# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the coded pilots that two radios exchanged on one timing, and averages their repeats."""

import numpy as np

from pzoom.model.band import Band
from pzoom.model.types import Complexes, Reals

# The delay is first found on a grid that is so many times finer than a resolution cell.
FINENESS = 8


def _delays(band: Band, values: Complexes, reference: Complexes) -> Reals:
    """[...]: how much later `values` come than `reference`, in symbols, within ±½."""
    products, size = values * reference.conj(), FINENESS * band.subcarriers
    coarse = np.abs(np.fft.ifft(products, size)).argmax(axis=-1) / size
    level = products * np.exp(2j * np.pi * coarse[..., None] * band.bins)
    weights = np.abs(level)
    bins = band.bins - (weights @ band.bins / weights.sum(axis=-1))[..., None]
    phases = np.angle(level * level.sum(axis=-1, keepdims=True).conj())
    slopes = (weights * phases * bins).sum(axis=-1) / (weights * bins**2).sum(axis=-1)
    return np.asarray((coarse - slopes / (2 * np.pi) + 0.5) % 1 - 0.5)


def on_one_timing(band: Band, sweeps: Complexes) -> Complexes:
    """[pilot, subcarrier] from [sweep, frame, subcarrier], in `ElementPilots.order_on_air`."""

    def advanced(values: Complexes, delays: Reals) -> Complexes:
        return np.asarray(values * np.exp(2j * np.pi * delays[..., None] * band.bins))

    aligned = advanced(sweeps, _delays(band, sweeps, sweeps[0]))
    turns = np.angle((aligned * sweeps[0].conj()).sum(axis=-1, keepdims=True))
    mean = (aligned * np.exp(-1j * turns)).mean(axis=0)
    # The second frame tells the whole symbols of the drift, and the last one its fraction.
    frames = np.arange(len(mean))
    second, last = _delays(band, mean[[1, -1]], mean[0])
    last += np.round(second * frames[-1] - last)
    return advanced(mean, last * frames / frames[-1])[1:-1]
