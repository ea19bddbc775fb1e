# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted pattern leaves unexplained."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from pzoom.estimators import reasons
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import ROUNDING_FLOOR, Scan, median, noise_level, whitened
from pzoom.model.beam import Beam
from pzoom.model.pattern import Pattern
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Mask, Reals

# The share of the user's energy that may go unexplained before the estimate is unreliable.
UNEXPLAINED = 0.08
# A smaller share than this is rounding, which no other position would explain.
NEGLIGIBLE = 1e-4
# From this share of the noise on, the user's sidelobes bias the level that the pattern alone gives.
SIDELOBE_BIAS = 0.2
# A lobe on half the samples lifts their median by at most about this factor.
MOST_LIFT = 4
# This quantile of the dark samples is taken for noise, and noise passes for a lobe this often.
QUIET, FALSE_DOUBT = 0.25, 1e-4
# The median square of a Gaussian, over its variance.
MEDIAN_SQUARE = 0.455
# The variance of an amplitude in unit noise: where there is no signal, and where it is strong.
WEAK_VARIANCE, STRONG_VARIANCE = 0.25, 0.5
# A sum of squares exceeds its mean by chance by up to so many deviations, and this much more where
# its terms are too few to be Gaussian.
CHANCE_DEVIATIONS, SKEW_ALLOWANCE = 5, 2.0


@lru_cache(maxsize=4)
def whole_response(setup: Setup, beams: tuple[Beam, ...]) -> Response:
    """The response on every active subcarrier of `beams`."""
    return Response(
        setup, beams, np.broadcast_to(setup.band.active, (len(beams), setup.subcarriers))
    )


class Residual:
    """The whole pattern against that of a user at `point`, scaled to match it inside `window`.

    noise: the noise level, with the user's own sidelobes taken out.
    doubt: why the estimate is unreliable, if it is.
    misfit: whether another position or a second path is worth looking for.
    noise_scale: the residual's variance in the window over the one the likelihood assumes.
    """

    def __init__(self, scan: Scan, point: Reals, window: Mask) -> None:
        setup, active = scan.setup, scan.setup.band.active
        energies = scan.pattern.energies[:, active].ravel()
        inside = window[:, active].ravel()
        shape = np.abs(whole_response(setup, scan.pattern.beams).to_points([point])[0]) ** 2
        self.noise = scan.noise
        excess = max(float((energies[inside] - self.noise).sum()), 0.0)
        self.model = shape * (excess / (float(shape[inside].sum()) + 1e-30))
        dark = self.model <= SIDELOBE_BIAS * self.noise
        if dark.mean() >= 0.5:
            # A wide lobe lifts the median of all the energies, but not of those beside it.
            level = noise_level(energies[dark], setup.symbols) - float(self.model[dark].mean())
            self.noise = min(max(level, self.noise / MOST_LIFT), self.noise)
        else:
            misses = (np.sqrt(energies) - np.sqrt(self.model)) ** 2
            level = median(misses) / MEDIAN_SQUARE / STRONG_VARIANCE * setup.symbols
            self.noise = min(max(level, ROUNDING_FLOOR * energies.max()), 2 * self.noise)
        signal = self.model * (math.sqrt(setup.symbols) / self.noise)
        squares = (
            whitened(energies, self.noise, setup.symbols) - np.sqrt(signal + STRONG_VARIANCE)
        ) ** 2
        # Averaging symbols narrows a strong signal's spread more than it does that of noise.
        strong = STRONG_VARIANCE / math.sqrt(setup.symbols)
        expected = strong + (WEAK_VARIANCE - strong) / (1 + signal)
        surplus = float((squares - expected).sum())
        unexplained = surplus > max(UNEXPLAINED * signal.sum(), chance_excess(expected))
        unexplained = unexplained or self._lit_elsewhere(scan, energies, dark)
        self.doubt = reasons.NOT_ONE_PATH if unexplained else None
        weights = (signal / (1 + signal))[inside]
        squares, expected = squares[inside] * weights, expected[inside] * weights
        misfit = squares.sum() - expected.sum() > chance_excess(expected)
        self.misfit = bool(misfit and squares.sum() > NEGLIGIBLE * signal.sum())
        self.noise_scale = 2 * strong * (float(squares.sum() / expected.sum()) if misfit else 1.0)

    def _lit_elsewhere(self, scan: Scan, energies: Reals, dark: Mask) -> bool:
        """Whether the samples that the model leaves dark hold much energy above their own noise.

        A lobe too wide for the model lifts the noise level itself, and so hides from `surplus`.
        """
        floor = float(np.quantile(energies[dark], QUIET)) if dark.any() else 0.0
        floor *= scan.setup.symbols / gammaincinv(scan.setup.symbols, QUIET)
        if (energies[dark] - floor).sum() < UNEXPLAINED * self.model.sum():
            return False
        rest = np.zeros(scan.pattern.energies.shape)
        rest[:, scan.setup.band.active] = np.where(dark, energies, floor).reshape(len(rest), -1)
        return detect(Scan(Pattern(scan.setup, scan.pattern.beams, rest)), FALSE_DOUBT)


def chance_excess(variances: Reals) -> float:
    """How far a sum of squares may exceed its mean by chance."""
    return CHANCE_DEVIATIONS * math.sqrt(2 * float((variances**2).sum())) + SKEW_ALLOWANCE
