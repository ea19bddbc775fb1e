# SPDX-License-Identifier: GPL-3.0-or-later
"""The doubt along the array that the curvature of a likelihood does not show.

On a timing of its own, a pilot's complex values say little about a move of the user along the array
at one depth: only the elements at the two ends change. The likelihood is a long ridge with a sharp,
jagged crest, as in any change-point problem, and its Fisher information is far too hopeful. So the
ridge is scanned instead.
"""

from collections.abc import Callable

import numpy as np

from pzoom import _kernels
from pzoom.estimators.inference.posterior import normalized
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Array
from pzoom.model.types import Reals

# The scan reaches as far as the lost elements cost this much log-likelihood, and so many elements
# more, in this many steps to each side.
REACH, SLACK_ELEMENTS, STEPS = 12, 2, 16


def moved_along(points: Reals, axis: int, shift_m: float | Reals) -> tuple[Reals, Reals]:
    """[..., 3] after a move along one axis of the array, and by how much each range has grown."""
    u, inverse_ranges = points[..., axis], points[..., 2]
    # (r′² − r²) / r, and r′ / r.
    squares = 2 * shift_m * u + shift_m**2 * inverse_ranges
    ratios = np.sqrt(np.abs(1 + inverse_ranges * squares))
    moved = points / ratios[..., None]
    moved[..., axis] += shift_m * inverse_ranges / ratios
    return moved, squares / (1 + ratios)


def ridge_covariance(
    array: Array,
    axes: Coordinates,
    point: Reals,
    covariance: Reals,
    energy: float,
    score: Callable[[Reals], Reals],
) -> Reals:
    """`covariance` of `point`, widened to the spread of the log-likelihood `score`([shift_m]).

    `energy` is that of the signal, in units of the noise.
    """
    elements = min(REACH * array.columns / max(energy, 1) + SLACK_ELEMENTS, array.columns / 2)
    shifts_m = np.arange(-STEPS, STEPS + 1) * (elements * array.column_spacing_m / STEPS)
    scanned = normalized(score(shifts_m)) @ shifts_m**2
    along = axes.to_offsets(moved_along(point, 0, shifts_m[-1])[0]) - axes.to_offsets(point)
    along /= shifts_m[-1]
    information = _kernels.inverses(covariance[None], 1, 0)[0][0]
    assumed = 1 / (along @ information @ along + 1e-30)
    return np.asarray(covariance + max(scanned - assumed, 0) * along * along[:, None])
