# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér–Rao bound of a sweep."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from pzoom import _kernels
from pzoom.errors import number
from pzoom.model.channel import noise_power
from pzoom.model.codebook import Pilot
from pzoom.model.coordinates import Coordinates
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Reals


class Bound(NamedTuple):
    """The least standard deviations that an unbiased estimator can have."""

    range_std_m: float
    angle_std_deg: float


def cramer_rao_bound(
    setup: Setup, position_m: ArrayLike, snr_db: float, coherent: bool = False
) -> Bound:
    """The Cramér–Rao bound of the set-up's sweep, for a user in free space. Returns a `Bound`.

    position_m: the user's [x, y, z].
    coherent: False gives the bound for energies, with an unknown gain. True gives that for complex
        values, where each pilot's phase and timing are unknown too. Coded pilots share one timing.
    """
    return bound_of(setup, setup.sweep, position_m, snr_db, coherent)


def bound_of(
    setup: Setup,
    beams: Sequence[Pilot],
    position_m: ArrayLike,
    snr_db: float,
    coherent: bool = False,
) -> Bound:
    """The same for any pilots."""
    point = setup.array.sees(position_m)
    axes = Coordinates(setup, point)
    wanted = np.broadcast_to(setup.band.active, (len(beams), setup.subcarriers))
    steps = 0.01 * np.eye(axes.size)
    points = axes.to_points(np.vstack([0 * steps[0], steps, -steps]))
    _, amplitudes = setup.codebook.aperture.wavefront(*point)
    noise = noise_power(number("snr_db", snr_db)) * amplitudes.sum() ** 2 / setup.array.size
    patterns = Response(setup, beams, wanted).to_points(points) / math.sqrt(noise)
    mean, (ahead, behind) = patterns[0].astype(complex), np.split(patterns[1:].astype(complex), 2)
    slopes = np.vstack([mean, (ahead - behind) / 0.02])
    if coherent and setup.plan.coded:
        full = _one_timing(slopes.reshape(len(slopes), len(beams), -1), setup.band.active_bins)
    elif coherent:
        by_pilot = slopes.reshape(len(slopes), len(beams), -1).swapaxes(0, 1)
        full = _kernels.phase_information(by_pilot, setup.band.active_bins)
    else:
        level = np.maximum(np.abs(mean), 1e-12)
        growth = (slopes * mean.conj()).real / level
        full = (growth * _amplitude_information(level)) @ growth.T
    covariance = np.linalg.pinv(full * setup.symbols, 1e-14)[1:, 1:]
    return Bound(*axes.deviations(point, covariance))


def _one_timing(slopes: Complexes, bins: Indices) -> Reals:
    """The information in `slopes`[parameter, pilot, subcarrier], less that spent on the phases."""
    turns = 1j * slopes[0] / np.linalg.norm(slopes[0], axis=1, keepdims=True)
    rows = np.concatenate([slopes, [1j * slopes[0] * bins]])
    rows -= (rows * turns.conj()).real.sum(axis=2, keepdims=True) * turns
    full = 2 * np.einsum("apm,bpm->ab", rows, rows.conj()).real
    return np.asarray(full[:-1, :-1] - np.outer(full[-1, :-1], full[-1, :-1]) / full[-1, -1])


def _amplitude_information(levels: Reals) -> Reals:
    """The Fisher information of |A + unit noise| about A; it runs from 4A² to 2."""
    return np.asarray(np.minimum(np.exp(np.interp(np.log(levels), *_log_table())), 4 * levels**2))


@lru_cache
def _log_table() -> tuple[Reals, Reals]:
    """The logarithms of some A, and of that information, by quadrature."""
    levels = np.geomspace(0.03, 30, 60)[:, None]
    a = np.maximum(levels - 6, 0) + np.linspace(0, 12, 300)
    density = a * np.exp(-((a - levels) ** 2)) * i0e(2 * a * levels)
    score = 2 * (a * i1e(2 * a * levels) / i0e(2 * a * levels) - levels)
    return np.log(levels[:, 0]), np.log((density * score**2).sum(axis=1) / density.sum(axis=1))
