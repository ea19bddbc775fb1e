# SPDX-License-Identifier: GPL-3.0-or-later
"""The slope that an uncalibrated filter gives a lobe.

With the fitted amplitudes s[m] on the lobe's subcarriers m, the measured ones are taken to be

    a[m] = g·exp(t·(m − centre))·s[m] + noise

and t comes from least squares on the first two terms of the exponential.
"""

import math
from dataclasses import replace

import numpy as np

from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.inference.residual import STRONG_VARIANCE, Residual
from pzoom.model.pattern import Pattern

# A slope counts from so many of its deviations on, and from this RMS change of amplitude.
LEAST_DEVIATIONS, LEAST_CHANGE = 3, 0.02
# Where the fit is poor anyway, it may have moved so as to hide most of the slope.
MISFIT_DEVIATIONS = 2
# The lobe reaches down to this share of its peak energy.
LOBE_LEVEL = 0.1


def levelled(scan: Scan, residual: Residual) -> Pattern | None:
    """The scan's energies without the slope of the fitted lobe; None if it has none."""
    pattern, band = scan.pattern, scan.setup.band
    along, ramp_norm, fitted_norm, centre, first_bin, last_bin = residual.fitted.slope(
        residual.noise, band.active_bins, LOBE_LEVEL
    )
    deviation = math.sqrt(STRONG_VARIANCE * residual.noise / scan.symbols)
    least = MISFIT_DEVIATIONS if residual.misfit else LEAST_DEVIATIONS
    if abs(along) <= max(least * deviation, LEAST_CHANGE * fitted_norm):
        return None
    excess = pattern.energies - residual.noise
    gains = np.exp(2 * along / ramp_norm * (np.clip(band.bins, first_bin, last_bin) - centre))
    energies = np.where(excess > 0, residual.noise + excess / gains, pattern.energies)
    return replace(pattern, energies=energies, values=None)
