# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted pattern leaves unexplained."""

import math
from functools import cached_property, lru_cache

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import ROUNDING_FLOOR, Scan, median, noise_level
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.thresholds import CHANCE_DEVIATIONS, FALSE_DOUBT, MOST_UNEXPLAINED
from pzoom.model.codebook import Pilot
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Mask, Reals

# Less than this share is rounding, which no other position would explain.
NEGLIGIBLE = 1e-4
# From this share of the noise on, the user's sidelobes bias the level that the pattern alone gives.
SIDELOBE_BIAS = 0.2
# A lobe on half the samples lifts their median by at most about this factor.
MOST_LIFT = 4
# This quantile of the dark samples is taken for noise.
QUIET = 0.25
# What stands out from the floor by more than this factor is an echo's lobe, and counts no higher.
HIGHEST_SPECKLE = 3
# The median square of a Gaussian, over its variance.
MEDIAN_SQUARE = 0.455
# The variance of a strong signal's amplitude in unit noise.
STRONG_VARIANCE = _kernels.STRONG_VARIANCE


@lru_cache(maxsize=4)
def whole_response(setup: Setup, beams: tuple[Pilot, ...]) -> Response:
    """The response on every active subcarrier of `beams`."""
    return Response(
        setup, beams, np.broadcast_to(setup.band.active, (len(beams), setup.subcarriers))
    )


class Residual:
    """The whole pattern against that of a user at `point`, scaled to match it inside `window`.

    fitted: the scan's active samples beside the user's energies.
    noise: the noise level, with the user's own sidelobes taken out.
    unexplained: the share of the user's energy that is left, in the whole pattern.
    misfit: the same in the lobe. With any, another position or a second path is worth looking for.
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
            level = noise_level(dark, scan.symbols) - sidelobes / len(dark)
            self.noise = min(max(level, self.noise / MOST_LIFT), self.noise)
        else:
            misses = (np.sqrt(energies.ravel()) - np.sqrt(self.model)) ** 2
            level = median(misses) / MEDIAN_SQUARE / STRONG_VARIANCE * scan.symbols
            self.noise = min(max(level, ROUNDING_FLOOR * energies.max()), 2 * self.noise)
        *sums, signal = self.fitted.misses(self.noise, scan.symbols)
        whole, lit = (Misfit(squares, mean, 2 * powers, signal) for squares, mean, powers in sums)
        self.unexplained = whole.share()
        self._energy, self._sidelobes = self.fitted.model_sum() + 1e-300, sidelobes
        self._is_noisy = dark_sum > MOST_UNEXPLAINED * self._energy
        if self._is_noisy:
            self.unexplained = max(self.unexplained, self._lit_elsewhere(scan, dark, dark_sum))
            if scan.lobes and not scan.has_sparse_looks:
                # Neighbouring subcarriers then look almost the same way.
                scattered = self._share_of(_speckle(dark[1:], dark[:-1], scan.noise))
                self.unexplained = max(self.unexplained, scattered)
        self.misfit = lit.share() * (lit.squares > NEGLIGIBLE * signal)
        # Averaging symbols narrows a strong signal's spread.
        self.noise_scale = (lit.squares / lit.expected if lit.share() else 1.0) / math.sqrt(
            scan.symbols
        )

    @cached_property
    def model(self) -> Reals:
        """The user's energy on each active sample."""
        return self.fitted.model()

    def _lit_elsewhere(self, scan: Scan, dark: Reals, dark_sum: float) -> float:
        """What the samples that the model leaves dark hold above their own noise, if that is much.

        A lobe too wide for the model lifts the noise level itself, and so hides among the misses.
        """
        floor = noise_level(dark, scan.symbols, QUIET)
        share = (dark_sum - floor * len(dark)) / self._energy
        if share < MOST_UNEXPLAINED:
            return 0.0
        rest = np.where(
            self.model <= SIDELOBE_BIAS * scan.noise, scan.active_energies.ravel(), floor
        )
        return min(share, 1.0) * detect(scan.with_energies(rest), FALSE_DOUBT)

    def repeats(self, scan: Scan, earlier: Reals) -> bool:
        """Whether much of what passes for noise was in an `earlier` sweep's active energies too."""
        if not self._is_noisy:
            return False
        dark = self.model <= SIDELOBE_BIAS * scan.noise
        now, before = scan.active_energies.ravel()[dark], earlier.ravel()[dark]
        return self._share_of(_speckle(now, before, scan.noise)) > MOST_UNEXPLAINED

    def _share_of(self, scattered: float) -> float:
        scattered = max(scattered - self._sidelobes, 0.0)
        return scattered / (scattered + self._energy)


def _speckle(first: Reals, second: Reals, noise: float) -> float:
    """The least energy in dark samples that is no noise, though it is spread as evenly.

    Elements that are out of phase scatter the signal in all directions. Two looks in one direction
    share that part, while their noise is independent. These are the energies of such pairs.
    """
    count = max(len(first), 1)
    swings = np.minimum([first, second], HIGHEST_SPECKLE * noise)
    swings -= swings.sum(axis=1, keepdims=True) / count
    (own, shared), (_, other) = (swings @ swings.T).tolist()
    chance = CHANCE_DEVIATIONS * math.sqrt(own * other / count)
    # The energy of a speckle pattern has a deviation as large as its mean.
    return math.sqrt(max(shared - chance, 0.0) * count)
