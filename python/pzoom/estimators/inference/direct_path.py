# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of several paths is the direct one, and how late the others are.

Subcarriers give a delay only modulo one symbol, so "the earliest" is not measured. Each path is
tried as the direct one instead, and the others must then be late by what their places imply:

    an image in a plane:  r_q − r_direct
    a scatterer:          r_q + |x_q − x_direct| − r_direct
    anything else:        any time, and likelier a short one
"""

import numpy as np
from scipy.special import ndtr

from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.model.types import Reals

# The prior chances of the three kinds of echo.
IMAGE, SCATTERER, OTHER = 0.5, 0.25, 0.25
# The mean lateness of the last kind, as a share of a symbol.
OTHER_LATENESS = 0.15
# The least deviation of a path's length, as a share of its range, for what the model leaves out.
MODEL_ERROR = 0.005
# A delay is off by this many times its formal deviation, which an illumination's error biases, and
# by this much more, in units of 1 / bandwidth.
DELAY_MARGIN, DELAY_ERROR = 2.0, 0.7
# Beforehand, a path's odds of being the direct one go as its power to this exponent.
POWER_EXPONENT = 1.5
# Below this share of the strongest's power a path may be an artefact, and counts for less.
FULL_SAY = 0.05


def direct_chances(fit: MultipathFit, powers: Reals, noise_scale: float) -> Reals:
    """[path]: the probability that it is the direct one, given each path's power."""
    setup, count = fit.seen.setup, len(fit.model)
    symbol_m = setup.wave_speed_mps / setup.band.spacing_hz
    cell_m = symbol_m / setup.subcarriers
    # A plane wave counts as coming from so far away that its range says nothing.
    least = 1 / (10 * setup.rayleigh_range_m)
    points = [physical(np.append(each[:2], max(each[2], least))) for each in fit.model.points]
    ranges_m = np.array([point.range_m for point in points])
    places_m = np.array([point.position_m for point in points])
    variances = (MODEL_ERROR * ranges_m) ** 2
    delay_variances = np.zeros(count)
    for path, point in enumerate(points):
        covariance = fit.covariance(path) * noise_scale
        variances[path] += fit.axes[path].deviations(point, covariance[:-1, :-1])[0] ** 2
        delay_variances[path] = abs(covariance[-1, -1]) * (DELAY_MARGIN * cell_m) ** 2
    # From here on, [direct, other].
    timing_std = np.sqrt(np.add.outer(delay_variances, delay_variances)) + DELAY_ERROR * cell_m
    deviations = np.sqrt(np.add.outer(variances, variances) + timing_std**2)
    late_m = (fit.model.delays - fit.model.delays[:, None]) * cell_m
    further_m = ranges_m - ranges_m[:, None]
    detours_m = further_m + np.linalg.norm(places_m - places_m[:, None], axis=-1)

    def density(expected_m: Reals) -> Reals:
        """Of the measured lateness, on its nearest branch, which must not be negative."""
        miss_m = (late_m - expected_m + symbol_m / 2) % symbol_m - symbol_m / 2
        normal = np.exp(-((miss_m / deviations) ** 2) / 2) / (np.sqrt(2 * np.pi) * deviations)
        normal = np.where(deviations > symbol_m / 3, 1 / symbol_m, normal)
        return np.asarray(normal * ndtr((expected_m + miss_m) / timing_std))

    mean_m = OTHER_LATENESS * symbol_m
    likelihoods = (
        IMAGE * density(further_m)
        + SCATTERER * density(detours_m)
        + OTHER * np.exp(-((late_m + timing_std) % symbol_m) / mean_m) / mean_m
    )
    np.fill_diagonal(likelihoods, 1 / symbol_m)
    say = np.minimum(powers / powers.max() / FULL_SAY, 1)
    evidence = (np.log(likelihoods * symbol_m) * np.minimum.outer(say, say)).sum(axis=1)
    return normalized(evidence + POWER_EXPONENT * np.log(powers) + np.log(say))
