# SPDX-License-Identifier: GPL-3.0-or-later
"""Hold the measured data beam against what the sweep promised.

A sweep over all directions receives Σ|h|² in all, by Parseval, and no beam can deliver more. So the
sweep's energy says what a well-aimed beam gives, whatever the estimator made of it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d

from pzoom.estimators import reasons
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate, Promise
from pzoom.estimators.inference.multipath import NEIGHBOURHOOD
from pzoom.estimators.inference.residual import STRONG_VARIANCE, whole_response
from pzoom.model.beam import Beam
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# A beam holds from this share of the sweep's whole energy on. It then has at least this share of
# the best beam's power, since that cannot exceed the whole.
LEAST_DELIVERED = 0.55
# The estimate's own lobe reaches down to this share of its peak energy. Other samples count where
# their neighbourhood is this many times the noise, which noise alone is once in 10,000.
LOBE_LEVEL, LIT_LEVEL = 0.02, 4.0


def sweep_promise(sweep: Scan, point: Point) -> Promise:
    """If all the sweep's energy came from `point`.

    It is tested on the subcarriers that brought the energy, where an echo fades as it did in the
    sweep, and on the whole band, which the data will use.
    """
    setup, active = sweep.setup, sweep.setup.band.active
    energies = sweep.pattern.energies[:, active]
    shape = np.abs(whole_response(setup, sweep.pattern.beams).to_points([point])) ** 2
    shape = shape.reshape(energies.shape)
    nearby = convolve1d(energies, NEIGHBOURHOOD, axis=1, mode="nearest")
    lit = (shape >= LOBE_LEVEL * shape.max()) | (nearby > LIT_LEVEL * sweep.noise)
    excess = (energies - sweep.noise) * lit
    power = max(float(excess.sum()), sweep.noise) / (float(shape[lit].sum()) + 1e-30)
    weights = np.vstack([np.maximum(excess, 0).sum(axis=0) + 1e-30, np.ones(active.sum())])
    weights /= weights.sum(axis=1, keepdims=True)
    return Promise(weights, power * weights @ _focused_shape(setup, point), LEAST_DELIVERED)


def _focused_shape(setup: Setup, point: Point) -> Reals:
    """[active subcarrier]: what one path at `point` gets of the hardware's beam on it."""
    response = Response(setup, [Beam(*point)], setup.band.active[None])
    return np.asarray(np.abs(response.to_points([point])[0]) ** 2)


def _promise_of(sweep: Scan, found: Estimate) -> Promise:
    assert found.point
    return found.promise or sweep_promise(sweep, found.point)


def _share(sweep: Scan, promise: Promise, focused: Reals) -> float:
    measured = promise.weights @ focused[sweep.setup.band.active] - sweep.noise
    return float((measured / (promise.energies + 1e-30)).min())


def delivered_share(sweep: Scan, found: Estimate, focused: Reals) -> float:
    """The measured energies[subcarrier] over the promise, in the test where that is least."""
    return _share(sweep, _promise_of(sweep, found), focused)


def ripple(sweep: Scan, found: Estimate) -> float:
    """The RMS by which the measured beam's amplitude departs from one path's, beyond the noise."""
    assert found.point and found.focused_energies is not None
    setup = sweep.setup
    amplitudes = np.sqrt(found.focused_energies[setup.band.active])
    shape = np.sqrt(_focused_shape(setup, found.point))
    squares = float(amplitudes @ amplitudes)
    left = squares - (amplitudes @ shape) ** 2 / (shape @ shape)
    noise = len(shape) * STRONG_VARIANCE * sweep.noise / setup.symbols
    return math.sqrt(max(left - noise, 0) / (squares + 1e-30))


def verified(sweep: Scan, found: Estimate, focused: Reals) -> Estimate:
    """`found` with the measurement of its data beam, and the status that follows."""
    promise = _promise_of(sweep, found)
    share = _share(sweep, promise, focused)
    found = replace(found, focused_energies=focused, verified=share >= promise.least)
    if not found.verified:
        return replace(found, status="unreliable", reason=reasons.fell_short(share))
    return replace(found, status=promise.status, reason=None) if promise.status else found
