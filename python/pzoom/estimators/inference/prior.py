# SPDX-License-Identifier: GPL-3.0-or-later
"""What is assumed of the range before a measurement, and when a range counts as resolved.

The variable is the pattern's half width in beamwidths, L²(1 − u²) / (2λr), so nothing here depends
on the array or limits the range. It is 1/4 at the Rayleigh distance.
"""

import math
from typing import TypeVar

import numpy as np

from pzoom.estimators.thresholds import ELEMENT_TOLERANCE, NEAR_ODDS
from pzoom.model.coordinates import Coordinates
from pzoom.model.types import Reals

_Values = TypeVar("_Values", float, Reals)

# The half width below which a pattern hardly narrows any more.
KNEE = 2.0
# Added to a half width, so that a plane wave keeps a finite log density.
LEAST_WIDTH = 0.01
RAYLEIGH = 0.25
# The half width at a third of that distance: a curvature that noise easily lends to a plane wave.
NARROW = 3 * RAYLEIGH
# Below this chance of the near field, the beam goes to the plane wave and not to a doubtful range.
PLANE_WAVE_CHANCE = 0.15
# The least log-likelihood on which a range is claimed, whatever the prior says: in general, and
# for a narrow lobe.
LEAST_ADVANTAGE, LEAST_WHEN_NARROW = 0.5, 3.0
# A curvature is ruled out at so many deviations.
RULED_OUT = 3
# The largest half width to focus on in doubt. It costs a plane wave 2% of its gain.
MOST_HEDGE = 0.3


def width_prior(half_widths: _Values) -> _Values:
    """The density: even in range near the array, and fading towards the Rayleigh distance."""
    width = abs(half_widths) + LEAST_WIDTH
    past_knee = width + KNEE
    return 2 * KNEE * width / (past_knee * past_knee * past_knee)


def gain_prior(gains: Reals) -> Reals:
    """Strong users are rare: over an area, the number above an amplitude g goes as 1 / g²."""
    return 1 / (gains + 1.0) ** 2


def hedged_half_width(half_widths: Reals, weights: Reals, variance: float = 0.0) -> float:
    """What to focus on for a user who is probably in the far field, given the near posterior.

    A slight curvature costs a distant user little, and an infinite focus is very wrong for a near
    one. So the beam is flat only where the data rule out all but a slight curvature.
    """
    weights = weights * (half_widths < 2 * NARROW)
    if not weights.any():
        return 0.0
    mean = float(np.average(half_widths, weights=weights))
    variance += float(np.average((half_widths - mean) ** 2, weights=weights))
    return min(mean, MOST_HEDGE) * (mean + RULED_OUT * math.sqrt(variance) > NARROW)


def near_chance(
    axes: Coordinates,
    half_width: float,
    variance: float,
    advantage: float | None = None,
    faked: float = 0.0,
) -> float:
    """The probability that the user is in the near field, from a half width and its variance.

    `advantage` is the log-likelihood by which the best curved wavefront beats the best plane one;
    by default a Gaussian's. It counts as far as errors of the elements could not have made it, and
    has to pay for the share of the prior that the measurement ruled out.

    faked: the variance of the half width by such errors, if a fit shows more than is tolerated.
    """
    if advantage is None:
        advantage = half_width**2 / (2 * variance + 1e-30)
    faked = max(faked, ELEMENT_TOLERANCE**2 / (axes.setup.array.size * float(axes.losses[-1])))
    most = max(half_width, 0) ** 2 / (2 * faked)
    advantage *= most / (most + abs(advantage) + 1e-30)
    share = width_prior(half_width) * math.sqrt(2 * math.pi * (max(variance, 0) + faked))
    log_odds = advantage + math.log(NEAR_ODDS * min(share, 1.0))
    if advantage < (LEAST_WHEN_NARROW if half_width < NARROW else LEAST_ADVANTAGE):
        log_odds = min(log_odds, 0.0)
    return (1 + math.tanh(log_odds / 2)) / 2
