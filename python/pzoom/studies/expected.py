# SPDX-License-Identifier: GPL-3.0-or-later
"""The ranges at which a baseline is told to expect its users."""

import numpy as np

from pzoom.estimators.inference.posterior import physical
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup

# Without `prefocus_m`, users are expected from so many apertures on. That is 5 m in the published
# case, and 10 m in the reference case, where each one's users begin.
NEAREST_APERTURES = 3.9


def inverse_ranges(setup: Setup) -> tuple[float, float]:
    """Of the far and the near end of the interval that the scheme is told."""
    near_m, far_m = setup.prefocus_m or (NEAREST_APERTURES * setup.array.aperture_m, np.inf)
    return 1 / far_m, 1 / near_m


def curvatures(setup: Setup, count: int) -> list[float]:
    """The α = (1 − u²) / 2r of so many rings, even in its root, since most users are distant."""
    far, near = np.sqrt(np.array(inverse_ranges(setup)) / 2)
    return [float(far + (near - far) * (k + 0.5) / count) ** 2 for k in range(count)]


def point_on_ring(u: float, alpha: float) -> Point:
    """The point in the direction u whose wavefront has the curvature α."""
    return physical(np.array([u, 0.0, 2 * alpha / max(1 - u * u, 0.01)]))
