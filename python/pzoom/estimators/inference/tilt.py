# SPDX-License-Identifier: GPL-3.0-or-later
"""The slope that an uncalibrated filter gives a lobe.

With the fitted amplitudes s[m] on the lobe's subcarriers m, the measured ones are taken to be

    a[m] = g·exp(t·(m − centre))·s[m] + noise

and t comes from least squares on the first two terms of the exponential.
"""

from dataclasses import replace

import numpy as np

from pzoom.estimators.inference.residual import STRONG_VARIANCE, Residual
from pzoom.model.pattern import Pattern
from pzoom.model.types import Mask

# A slope counts from so many of its deviations on, and from this RMS change of amplitude.
LEAST_DEVIATIONS, LEAST_CHANGE = 3, 0.02
# Where the fit is poor anyway, it may have moved so as to hide most of the slope.
MISFIT_DEVIATIONS = 2
# The lobe reaches down to this share of its peak energy.
LOBE_LEVEL = 0.1


def levelled(pattern: Pattern, residual: Residual, window: Mask) -> Pattern | None:
    """The energies of `pattern` without the slope of the lobe in `window`; None if it has none."""
    band = pattern.setup.band
    model = residual.model.reshape(len(pattern.beams), -1)
    lobe = window[:, band.active] & (model >= LOBE_LEVEL * model.max())
    excess = pattern.energies - residual.noise
    bins = np.broadcast_to(band.bins[band.active], lobe.shape)[lobe]
    if len(set(bins)) < 3 or not model.any():
        return None
    fitted, measured = np.sqrt(model[lobe]), np.sqrt(np.maximum(excess[:, band.active][lobe], 0))
    centre = np.average(bins, weights=fitted**2)
    ramp = fitted * (bins - centre)
    along = measured @ ramp / np.linalg.norm(ramp)
    deviation = np.sqrt(STRONG_VARIANCE * residual.noise / pattern.setup.symbols)
    least = MISFIT_DEVIATIONS if residual.misfit else LEAST_DEVIATIONS
    if abs(along) < max(least * deviation, LEAST_CHANGE * np.linalg.norm(fitted)):
        return None
    places = np.clip(band.bins, bins.min(), bins.max()) - centre
    gains = np.exp(2 * along / np.linalg.norm(ramp) * places)
    energies = np.where(excess > 0, residual.noise + excess / gains, pattern.energies)
    return replace(pattern, energies=energies, values=None)
