# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted pattern leaves unexplained."""

import math
from functools import cached_property, lru_cache

import numpy as np

from pzoom import _kernels
from pzoom.estimators import reasons
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import ROUNDING_FLOOR, Scan, median, noise_level
from pzoom.model.beam import Beam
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
# The variance of a strong signal's amplitude in unit noise.
STRONG_VARIANCE = _kernels.STRONG_VARIANCE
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

    fitted: the scan's active samples beside the user's energies.
    noise: the noise level, with the user's own sidelobes taken out.
    doubt: why the estimate is unreliable, if it is.
    misfit: whether another position or a second path is worth looking for.
    noise_scale: the residual's variance in the window over the one the likelihood assumes.
    """

    def __init__(self, scan: Scan, point: Reals, window: Mask) -> None:
        setup, energies = scan.setup, scan.active_energies
        response = whole_response(setup, scan.pattern.beams).native
        inside = scan.on_active(window)
        self.noise = scan.noise
        self.fitted = _kernels.FittedEnergies(
            response, point.tolist(), energies, inside, self.noise
        )
        dark, dark_sum, sidelobes = self.fitted.dark(SIDELOBE_BIAS * self.noise)
        if 2 * len(dark) >= energies.size:
            # A wide lobe lifts the median of all the energies, but not of those beside it.
            level = noise_level(dark, setup.symbols) - sidelobes / len(dark)
            self.noise = min(max(level, self.noise / MOST_LIFT), self.noise)
        else:
            misses = (np.sqrt(energies.ravel()) - np.sqrt(self.model)) ** 2
            level = median(misses) / MEDIAN_SQUARE / STRONG_VARIANCE * setup.symbols
            self.noise = min(max(level, ROUNDING_FLOOR * energies.max()), 2 * self.noise)
        whole, lit, signal = self.fitted.misses(self.noise, setup.symbols)
        squares, expected, expected_squares = whole
        unexplained = squares - expected > max(
            UNEXPLAINED * signal, chance_excess(expected_squares)
        )
        unexplained = unexplained or self._lit_elsewhere(scan, dark, dark_sum)
        self.doubt = reasons.NOT_ONE_PATH if unexplained else None
        squares, expected, expected_squares = lit
        misfit = squares - expected > chance_excess(expected_squares)
        self.misfit = misfit and squares > NEGLIGIBLE * signal
        # Averaging symbols narrows a strong signal's spread.
        self.noise_scale = (squares / expected if misfit else 1.0) / math.sqrt(setup.symbols)

    @cached_property
    def model(self) -> Reals:
        """The user's energy on each active sample."""
        return self.fitted.model()

    def _lit_elsewhere(self, scan: Scan, dark: Reals, dark_sum: float) -> bool:
        """Whether the samples that the model leaves dark hold much energy above their own noise.

        A lobe too wide for the model lifts the noise level itself, and so hides among the misses.
        """
        floor = noise_level(dark, scan.setup.symbols, QUIET) if len(dark) else 0.0
        if dark_sum - floor * len(dark) < UNEXPLAINED * self.fitted.model_sum():
            return False
        rest = np.where(
            self.model <= SIDELOBE_BIAS * scan.noise, scan.active_energies.ravel(), floor
        )
        return detect(scan.with_energies(rest), FALSE_DOUBT)


def chance_excess(squared_variances: float) -> float:
    """How far a sum of squares may exceed its mean by chance, given Σ variance² of its terms."""
    return CHANCE_DEVIATIONS * math.sqrt(2 * squared_variances) + SKEW_ALLOWANCE
