# SPDX-License-Identifier: GPL-3.0-or-later
"""The one measure of what a fit leaves unexplained."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy.special import expit

from pzoom.estimators.thresholds import CHANCE_DEVIATIONS, FALSE_MAXIMUM_LOSS, FALSE_MAXIMUM_ODDS


class Misfit(NamedTuple):
    """A sum of squared residuals, beside the mean and the variance that noise alone gives it.

    signal: the energy of the signal, in the same units.
    """

    squares: float
    expected: float
    variance: float
    signal: float

    @classmethod
    def of_values(cls, energy: float, explained: float, count: int, noise: float = 1.0) -> Misfit:
        """For `count` complex values in this noise, of whose `energy` some is `explained`."""
        return cls(energy - explained, count * noise, count * noise**2, energy)

    def chance(self, deviations: float = CHANCE_DEVIATIONS) -> float:
        """The share of the signal that noise adds at so many deviations, by Cornish and Fisher."""
        skew = (deviations**2 - 1) * self.variance / (3 * self.expected + 1e-300)
        return (deviations * math.sqrt(self.variance) + skew) / (self.signal + 1e-300)

    def false_maximum_chance(self, explained: float) -> float:
        """That the search missed the true maximum, for all that the residual's size can tell.

        explained: the energy of the fit. What is left beyond chance counts as `share`, not here.
        """
        lost = FALSE_MAXIMUM_LOSS * explained
        excess = min(self.squares - self.expected, math.sqrt(self.variance))
        log_ratio = lost * (excess - lost / 2) / (self.variance + 1e-300)
        return float(expit(math.log(FALSE_MAXIMUM_ODDS) + log_ratio))

    def share(self, deviations: float = CHANCE_DEVIATIONS) -> float:
        """Of the signal's energy, beyond that chance; from 0 to 1."""
        excess = (self.squares - self.expected) / (self.signal + 1e-300)
        return min(max(excess - self.chance(deviations), 0.0), 1.0)
