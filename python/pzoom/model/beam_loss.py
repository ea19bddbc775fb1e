# SPDX-License-Identifier: GPL-3.0-or-later
"""What a focused beam loses when it misses: the variance of its phase errors over the elements."""

from functools import lru_cache

import numpy as np

from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# Two elements have no curvature at all, and their loss must still be invertible.
LEAST_LOSS = 1e-9


@lru_cache(maxsize=8)
def beam_losses(setup: Setup) -> Reals:
    """[axis of `Coordinates`]: a beam that misses by Δ keeps about exp(−loss·Δ²) of its power.

    A long, even line has (2π)² / 12 for the direction and (2π)² / 180 for the half width.
    """
    array, weights = setup.array, setup.codebook.gains * setup.codebook.taper
    shares = weights / weights.sum()
    losses, curved = [], np.zeros(array.size)
    for side in array.sides:
        along = array.positions_m[:, side.axis] / side.length_m
        along = along - shares @ along
        losses.append(shares @ along**2)
        # A part of the curvature that only tilts the wavefront is a change of direction.
        bent = along**2 - along * (shares @ along**3) / (losses[-1] + LEAST_LOSS)
        curved += bent * (side.length_m / array.aperture_m) ** 2
    losses.append(shares @ (curved - shares @ curved) ** 2)
    table = np.maximum((2 * np.pi) ** 2 * np.array(losses), LEAST_LOSS)
    table.flags.writeable = False
    return table
