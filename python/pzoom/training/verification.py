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
from pzoom.estimators.detection.scan import ROUNDING_FLOOR, Scan, median
from pzoom.estimators.estimate import Estimate, Promise
from pzoom.estimators.inference.multipath import NEIGHBOURHOOD
from pzoom.estimators.inference.posterior import LOSS_BY_CENTRE, LOSS_BY_WIDTH
from pzoom.estimators.inference.residual import MEDIAN_SQUARE, STRONG_VARIANCE, whole_response
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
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
# Neighbouring amplitudes of noise alone differ by half the variance of strong ones.
NOISE_MARGIN = 2
# A beam that holds is within twice these deviations, in beamwidths, of centre and half width.
HIT_CENTRE_STD, HIT_WIDTH_STD = 0.21, 0.85
# A loss is put down to the aim beyond this many times what the deviations imply, this share for the
# promise's own error, and four times its noise.
MOST_LOSS, PROMISE_ERROR = 4, 0.05


def _noise(sweep: Scan, focused: Reals) -> float:
    """The sweep's noise, unless the focused beam shows less: a lobe may fill the sweep's band."""
    steps = np.diff(np.sqrt(focused[sweep.setup.band.active])) ** 2
    # A difference of two strong amplitudes has the variance of the noise.
    level = median(steps) / MEDIAN_SQUARE * sweep.setup.symbols * NOISE_MARGIN
    return max(
        min(sweep.noise, level), ROUNDING_FLOOR * float(sweep.pattern.energies.max()), 1e-300
    )


def sweep_promise(sweep: Scan, point: Point, noise: float) -> Promise:
    """If all the sweep's energy came from `point`.

    It is tested on the subcarriers that brought the energy, where an echo fades as it did in the
    sweep, and on the whole band, which the data will use.
    """
    setup, active = sweep.setup, sweep.setup.band.active
    energies = sweep.pattern.energies[:, active]
    shape = np.abs(whole_response(setup, sweep.pattern.beams).to_points([point])) ** 2
    shape = shape.reshape(energies.shape)
    nearby = convolve1d(energies, NEIGHBOURHOOD, axis=1, mode="nearest")
    lit = (shape >= LOBE_LEVEL * shape.max()) | (nearby > LIT_LEVEL * noise)
    excess = (energies - noise) * lit
    power = max(float(excess.sum()), noise) / (float(shape[lit].sum()) + 1e-30)
    weights = np.vstack([np.maximum(excess, 0).sum(axis=0) + 1e-30, np.ones(active.sum())])
    weights /= weights.sum(axis=1, keepdims=True)
    return Promise(weights, power * weights @ _focused_shape(setup, point), LEAST_DELIVERED)


def _focused_shape(setup: Setup, point: Point) -> Reals:
    """[active subcarrier]: what one path at `point` gets of the hardware's beam on it."""
    response = Response(setup, [Beam(*point)], setup.band.active[None])
    return np.asarray(np.abs(response.to_points([point])[0]) ** 2)


def _promise_of(sweep: Scan, found: Estimate, focused: Reals) -> Promise:
    assert found.point
    return found.promise or sweep_promise(sweep, found.point, _noise(sweep, focused))


def _share(sweep: Scan, promise: Promise, focused: Reals) -> float:
    measured = promise.weights @ focused[sweep.setup.band.active] - _noise(sweep, focused)
    return float((measured / (promise.energies + 1e-30)).min())


def delivered_share(sweep: Scan, found: Estimate, focused: Reals) -> float:
    """The measured energies[subcarrier] over the promise, in the test where that is least."""
    return _share(sweep, _promise_of(sweep, found, focused), focused)


def ripple(sweep: Scan, found: Estimate) -> float:
    """The RMS by which the measured beam's amplitude departs from one path's, beyond the noise."""
    assert found.point and found.focused_energies is not None
    setup = sweep.setup
    amplitudes = np.sqrt(found.focused_energies[setup.band.active])
    shape = np.sqrt(_focused_shape(setup, found.point))
    squares = float(amplitudes @ amplitudes)
    left = squares - (amplitudes @ shape) ** 2 / (shape @ shape)
    noise = len(shape) * STRONG_VARIANCE * _noise(sweep, found.focused_energies) / setup.symbols
    return math.sqrt(max(left - noise, 0) / (squares + 1e-30))


def verified(sweep: Scan, found: Estimate, focused: Reals) -> Estimate:
    """`found` with the measurement of its data beam, and the status that follows."""
    promise = _promise_of(sweep, found, focused)
    share = _share(sweep, promise, focused)
    found = replace(found, focused_energies=focused, verified=share >= promise.least)
    if not found.verified:
        return replace(found, status="unreliable", reason=reasons.fell_short(share))
    if promise.status:
        found = replace(found, status=promise.status, reason=None)
    if found.user != found.point:
        return found
    snr = float(promise.energies.mean()) / _noise(sweep, focused)
    return _with_deviations(sweep, found, share, snr)


def _with_deviations(sweep: Scan, found: Estimate, share: float, snr: float) -> Estimate:
    """`found` with what the beam says of its error: it hit, and lost what `share` is below 1."""
    point, setup = found.point, sweep.setup
    if not (point and found.range_m and found.range_std_m and found.angle_std_deg):
        return found
    axes = Coordinates(setup, point)
    units = np.array(axes.deviations(point, np.diag([1] + [0] * (axes.size - 2) + [1])))
    stated = np.array([found.range_std_m, found.angle_std_deg]) / units
    losses = np.array([LOSS_BY_WIDTH, LOSS_BY_CENTRE])
    sweep_snr = snr * sweep.pattern.energies.size / setup.array.size
    expected = MOST_LOSS * float(losses @ stated**2) + PROMISE_ERROR + 4 / math.sqrt(sweep_snr)
    stated = np.sqrt(stated**2 + max(-math.log(share) - expected, 0) / losses)
    # Where the lobe is narrow, a beam hits at almost any range.
    narrowness = max(1 - 2 * HIT_WIDTH_STD / axes.half_width, 1e-6)
    limits = np.array([HIT_WIDTH_STD / narrowness, HIT_CENTRE_STD])
    range_std_m, angle_std_deg = ((stated**-4 + limits**-4) ** -0.25 * units).tolist()
    return replace(found, range_std_m=range_std_m, angle_std_deg=angle_std_deg)
