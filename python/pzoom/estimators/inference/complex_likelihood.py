# SPDX-License-Identifier: GPL-3.0-or-later
"""The likelihood of complex values, with an unknown gain, and phase and timing for each pilot.

    y[k, m] = g·exp(j(φ[k] + t[k]·m))·pattern[k, m] + unit noise

for pilot k and subcarrier m. g, φ and t are set to their best values for each pattern, which leaves
the log-likelihood (Σ_k |Σ_m y·conj(pattern)·exp(−j·t·m)|)² / Σ|pattern|².
"""

import numpy as np

from pzoom.model.information import phase_information
from pzoom.model.types import Complexes, Mask, Reals

# The timing starts from an FFT of at least this many times the subcarriers, and Newton's method
# then reaches single precision in this many steps.
OVERSAMPLING, NEWTON_STEPS = 4, 3


class ComplexLikelihood:
    """Of `values` [sample], in units of the noise, which lie where `window` is set."""

    def __init__(self, values: Complexes, window: Mask) -> None:
        pilots, subcarriers = np.flatnonzero(window.any(axis=1)), np.flatnonzero(window.any(axis=0))
        self._mask = window[pilots, subcarriers[0] : subcarriers[-1] + 1]
        self._bins = np.arange(self._mask.shape[1], dtype=float)
        self._values = self._spread(values)

    def score(self, patterns: Complexes, /) -> tuple[Reals, Reals]:
        """See `fisher_scoring.Likelihood`."""
        spread = self._spread(patterns)
        return self._match(spread, self._aligned(spread))

    def linearize(self, patterns: Complexes, /) -> tuple[Reals, Reals, Reals]:
        """See `fisher_scoring.Likelihood`."""
        slopes = self._spread(patterns)
        aligned = self._aligned(slopes[:, 0])
        scores, gains = self._match(slopes[:, 0], aligned)
        slopes *= gains[:, None, None, None]
        slopes[:, 1:] -= slopes[:, :1]
        gradients = 2 * np.einsum("npkm,nkm->np", slopes.conj(), aligned - slopes[:, 0]).real
        full = phase_information(slopes, self._bins)
        # Index 0 is the gain, which is at its best already.
        share = full[:, 1:, :1] / (full[:, :1, :1] + 1e-30)
        return scores, gradients[:, 1:], full[:, 1:, 1:] - share * full[:, :1, 1:]

    def _spread(self, samples: Complexes) -> Complexes:
        """[..., pilot, subcarrier], with zeros outside the window."""
        table = np.zeros((*samples.shape[:-1], *self._mask.shape), complex)
        table[..., self._mask] = samples
        return table

    def _aligned(self, patterns: Complexes) -> Complexes:
        """The values with the timing and the phase that best match each pattern taken out."""
        products = self._values * patterns.conj()
        size = OVERSAMPLING << len(self._bins).bit_length()
        coarse = np.abs(np.fft.fft(products, size)).argmax(axis=-1)
        slope = 2 * np.pi * coarse / size
        for _ in range(NEWTON_STEPS):
            # Newton's method on |Σ product·exp(−j·slope·bin)|².
            turned = products * np.exp(-1j * slope[..., None] * self._bins)
            total, first, second = (turned @ self._bins**power for power in range(3))
            bend = (second * total.conj()).real - np.abs(first) ** 2
            step = (first * total.conj()).imag / np.maximum(bend, 1e-30)
            slope = slope + np.clip(step, -2 * np.pi / size, 2 * np.pi / size)
        turns = np.exp(-1j * slope[..., None] * self._bins)
        phases = np.angle((products * turns).sum(axis=-1, keepdims=True))
        return np.asarray(self._values * turns * np.exp(-1j * phases))

    @staticmethod
    def _match(patterns: Complexes, aligned: Complexes) -> tuple[Reals, Reals]:
        overlap = (aligned * patterns.conj()).real.sum(axis=(1, 2))
        gains = overlap / ((patterns.real**2 + patterns.imag**2).sum(axis=(1, 2)) + 1e-30)
        return overlap * gains, gains
