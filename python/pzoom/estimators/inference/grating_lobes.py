# SPDX-License-Identifier: GPL-3.0-or-later
"""Rivals that neither a sparse array's pilots nor the power of its beam tell from the user."""

import numpy as np

from pzoom.estimators.doubts import Doubts, holding
from pzoom.estimators.thresholds import LEAST_SHARE, MOST_MISS_CHANCE
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Reals


def grating_doubts(setup: Setup, user: Point, rivals: list[Point], chances: Reals) -> Doubts:
    """From the `chances`[rival] of those elsewhere that have the same phases on the carrier."""

    def phases(point: Point) -> Reals:
        return np.asarray(
            2 * np.pi * setup.carrier_hz * setup.codebook.aperture.wavefront(*point)[0]
        )

    def is_alias(rival: Point) -> bool:
        apart = np.abs(np.subtract(rival[:2], user[:2])) > setup.codebook.beamwidths
        turns = np.exp(1j * (phases(rival) - phases(user))) if apart.any() else np.zeros(1)
        return bool(abs(turns.mean()) ** 2 > LEAST_SHARE)

    return holding(grating_lobe=chances @ [is_alias(each) for each in rivals] > MOST_MISS_CHANCE)
