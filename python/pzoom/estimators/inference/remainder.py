# SPDX-License-Identifier: GPL-3.0-or-later
"""The best focus on a field that the paths do not wholly describe, such as a lens's.

Faint sidelobes on many elements have little energy, so a fit leaves them out. But a beam adds
amplitudes, and they can move its peak far. Coded pilots see every element alike, so an evenly lit
path that is fitted to their residual tells what the sidelobes add to a beam on its place.
"""

import numpy as np

from pzoom.estimators.inference.focusing import Prediction, climbed
from pzoom.estimators.inference.multipath import EVEN
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import physical
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# The half widths that are tried, in beamwidths from the path's own.
WIDENINGS = np.arange(-12, 12.1, 1.5)


def refocused(fit: MultipathFit, path: int, focus: Point, worth: float) -> tuple[Point, Prediction]:
    """The best place near the line through `focus`, if it gives `worth` times the power."""

    def prediction(point: Point) -> Prediction:
        model = fit.model.with_path(np.array(point), fit.model.delays[path], EVEN)
        return Prediction(MultipathFit.of(fit.seen, model))

    def powers(points: list[Point]) -> Reals:
        return np.array([prediction(each).mean_powers([each])[0] for each in points])

    axes = Coordinates(fit.seen.setup, focus)
    offsets = np.outer(WIDENINGS, np.eye(axes.size)[-1])
    starts = list(dict.fromkeys(physical(each) for each in axes.to_points(offsets)))
    best, power = climbed(fit.seen.setup, powers, starts)
    best = best if power > worth * powers([focus])[0] else focus
    return best, prediction(best)
