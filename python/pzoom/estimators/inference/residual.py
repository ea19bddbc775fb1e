# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted pattern leaves unexplained."""

import math
from functools import lru_cache

import numpy as np

from pzoom.estimators.detection.scan import Scan, median, whitened
from pzoom.model.beam import Beam
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Mask, Reals

# The share of the user's energy that may go unexplained before the estimate is unreliable.
UNEXPLAINED = 0.08
# A smaller share than this is rounding, which no other position would explain.
NEGLIGIBLE = 1e-4


@lru_cache(maxsize=4)
def whole_response(setup: Setup, beams: tuple[Beam, ...]) -> Response:
    """The response on every active subcarrier of `beams`."""
    return Response(
        setup, beams, np.broadcast_to(setup.band.active, (len(beams), setup.subcarriers))
    )


class Residual:
    """The whole pattern against that of a user at `point`, scaled to match it inside `window`.

    noise: the noise level, with the user's own sidelobes taken out.
    misfit: whether another position or a second path is worth looking for.
    temperature: the residual's variance in the window over the one the likelihood assumes.
    """

    def __init__(self, scan: Scan, point: Reals, window: Mask) -> None:
        setup, active = scan.setup, scan.setup.band.active
        energies = scan.pattern.energies[:, active].ravel()
        inside = window[:, active].ravel()
        shape = np.abs(whole_response(setup, scan.pattern.beams).to_points([point])[0]) ** 2
        self.noise = scan.noise
        excess = max(float((energies[inside] - self.noise).sum()), 0.0)
        self.model = shape * (excess / (float(shape[inside].sum()) + 1e-30))
        if median(self.model) > 0.2 * self.noise:
            # For Gaussian noise in the amplitude, the median square is 0.455 of the variance.
            misses = (np.sqrt(energies) - np.sqrt(self.model)) ** 2
            level = median(misses) / 0.455 * 2 * setup.symbols
            self.noise = min(max(level, 1e-10 * energies.max()), 2 * self.noise)
        signal = self.model * (math.sqrt(setup.symbols) / self.noise)
        squares = (whitened(energies, self.noise, setup.symbols) - np.sqrt(signal + 0.5)) ** 2
        # Averaging symbols narrows a strong signal's spread more than it does that of noise.
        strong = 0.5 / math.sqrt(setup.symbols)
        expected = strong + (0.25 - strong) / (1 + signal)
        surplus = float((squares - expected).sum())
        self.unreliable = surplus > max(UNEXPLAINED * signal.sum(), chance_excess(expected))
        weights = (signal / (1 + signal))[inside]
        squares, expected = squares[inside] * weights, expected[inside] * weights
        misfit = squares.sum() - expected.sum() > chance_excess(expected)
        self.misfit = bool(misfit and squares.sum() > NEGLIGIBLE * signal.sum())
        self.temperature = 2 * strong * (float(squares.sum() / expected.sum()) if misfit else 1.0)


def chance_excess(variances: Reals) -> float:
    """How far a sum of squares may exceed its mean by chance."""
    return 5 * math.sqrt(2 * float((variances**2).sum())) + 2.0
