# SPDX-License-Identifier: GPL-3.0-or-later
"""The Fisher information of complex values, which the bound and an estimator share."""

import numpy as np

from pzoom.model.types import Complexes, Reals


def phase_information(slopes: Complexes, bins: Reals) -> Reals:
    """The Fisher information [..., p, p] that is left when phase and timing are unknown.

    `slopes` is [..., p, pilot, subcarrier] in units of the noise; p = 0 is the pattern itself.
    """
    mean = slopes[..., :1, :, :]
    power = mean.real**2 + mean.imag**2
    total = power.sum(axis=-1, keepdims=True) + 1e-30
    ramp = bins - (power * bins).sum(axis=-1, keepdims=True) / total
    turn = (slopes * mean.conj()).imag
    by_phase = turn.sum(axis=-1) / np.sqrt(total[..., 0])
    by_timing = (turn * ramp).sum(axis=-1) / np.sqrt((power * ramp**2).sum(axis=-1) + 1e-30)
    flat = slopes.reshape(*slopes.shape[:-2], -1)
    information = (flat @ flat.conj().swapaxes(-1, -2)).real
    for lost in by_phase, by_timing:
        information = information - lost @ lost.swapaxes(-1, -2)
    return np.asarray(2 * information)
