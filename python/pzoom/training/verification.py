# SPDX-License-Identifier: GPL-3.0-or-later
"""Hold the measured data beam against what the pilots promised.

A sweep over all directions receives Σ|h|² in all, by Parseval, and no beam can deliver more. So the
sweep's energy says what a well-aimed beam gives, whatever the estimator made of it. A model of the
paths promises less: what its paths and its shade leave to this beam.
"""

import math

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtr

from pzoom.estimators.detection.scan import ROUNDING_FLOOR, Scan, median
from pzoom.estimators.estimate import Promise
from pzoom.estimators.evidence import BeamCheck, Evidence
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.inference.multipath import NEIGHBOURHOOD
from pzoom.estimators.inference.residual import MEDIAN_SQUARE, STRONG_VARIANCE, whole_response
from pzoom.estimators.thresholds import LEAST_SHARE, MODEL_PROMISE_ERROR, SWEEP_PROMISE_ERROR
from pzoom.model.beam import Beam
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.types import Reals

# The estimate's own lobe reaches down to this share of its peak energy. Other samples count where
# their neighbourhood is this many times the noise, which noise alone is once in 10,000.
LOBE_LEVEL, LIT_LEVEL = 0.02, 4.0
# Neighbouring amplitudes of noise alone differ by half the variance of strong ones.
NOISE_MARGIN = 2


def checked(sweep: Scan, found: Evidence, focused: Reals) -> Evidence:
    """`found` with the measurement of its beam, whose energies are `focused`[subcarrier]."""
    assert found.focus
    energies = focused[sweep.setup.band.active]
    noise = _noise(sweep, energies)
    if found.promise:
        promise, samples, error = found.promise, 0, MODEL_PROMISE_ERROR
        tests = promise.weights[None]
    else:
        (promise, samples), error = _sweep_promise(sweep, found.focus, noise), SWEEP_PROMISE_ERROR
        # Where the energy came, an echo fades as it did in the sweep. The data use the whole band.
        tests = np.vstack([promise.weights, np.full(len(energies), 1 / len(energies))])
    share = float(((tests @ energies - noise) / (tests @ promise.energies + 1e-300)).min())

    def deviation(truth: float) -> float:
        """Of the promise, if the truth is so many times as much."""
        unit = noise / (promise.basis + 1e-300)
        return math.sqrt(unit * (samples * unit + 2 * truth) / sweep.symbols)

    # If the beam has just missed, a better one gives this many times the promise.
    better = max(share, 0) / LEAST_SHARE
    miss_chance = ndtr((1 - better) / (math.hypot(deviation(better), better * error) + 1e-30))
    amplitudes, shape = np.sqrt(energies), np.sqrt(promise.energies) + 1e-150
    uneven = max(float(energies.sum() - (amplitudes @ shape) ** 2 / (shape @ shape)), 0.0)
    by_noise = len(energies) * STRONG_VARIANCE * noise / sweep.symbols
    ripple = math.sqrt(max(uneven - by_noise, 0) / (energies.sum() + 1e-300))
    uneven = min(uneven, float(amplitudes.var()) * len(amplitudes))
    floor = max(uneven / len(energies) / STRONG_VARIANCE * sweep.symbols, noise)
    scattered = _scattered(sweep, found, floor)
    return found._replace(
        beam=BeamCheck(focused, share, deviation(1), float(miss_chance), ripple, scattered)
    )


def _noise(sweep: Scan, focused: Reals) -> float:
    """The sweep's noise, unless the focused beam shows less: a lobe may fill the sweep's band."""
    # A difference of two strong amplitudes has the variance of the noise.
    level = median(np.diff(np.sqrt(focused)) ** 2) / MEDIAN_SQUARE * sweep.symbols
    least = ROUNDING_FLOOR * float(sweep.pattern.energies.max())
    return max(min(sweep.noise, NOISE_MARGIN * level), least, 1e-300)


def _sweep_promise(sweep: Scan, point: Point, noise: float) -> tuple[Promise, int]:
    """If all the sweep's energy came from `point`; and the samples whose noise is in that sum."""
    setup, energies = sweep.setup, sweep.active_energies
    shape = np.abs(whole_response(setup, sweep.pattern.beams).to_points([point])) ** 2
    shape = shape.reshape(energies.shape)
    nearby = convolve1d(energies, NEIGHBOURHOOD, axis=1, mode="nearest")
    lit = (shape >= LOBE_LEVEL * shape.max()) | (nearby > LIT_LEVEL * noise)
    excess = (energies - noise) * lit
    energy = max(float(excess.sum()), noise)
    weights = np.maximum(excess, 0).sum(axis=0) + 1e-300
    beam = Response(setup, [Beam(*point)], setup.band.active[None]).to_points([point])[0]
    promised = energy / (float(shape[lit].sum()) + 1e-30) * np.abs(beam).astype(float) ** 2
    return Promise(promised, weights / weights.sum(), energy), int(lit.sum())


def _scattered(sweep: Scan, found: Evidence, floor: float) -> float:
    """The sweep's energy that is neither a path's nor the focused beam's `floor`, as a share of
    itself and the strongest path's.

    Noise and reverberation roughen a focused beam as they fill a sweep. Errors of the elements only
    fill the sweep, where a fit takes them for noise.
    """
    if (fitted := found.fitted_energies) is None:
        return 0.0
    energies = sweep.active_energies
    count, total = energies.size, float(energies.sum())
    # The floor is known from one pilot's real amplitudes, and the sweep may have many pilots.
    variance = count * floor**2 * (1 / sweep.symbols + 2 * len(energies))
    strengths = [1.0, *(each.strength for each in found.candidates)]
    left = total - float(fitted.sum())
    signal = max(left - count * floor, 0) + float(fitted.sum()) * max(strengths) / sum(strengths)
    return Misfit(left, count * floor, variance, signal).share()
