# SPDX-License-Identifier: GPL-3.0-or-later
"""The deviations of the closed form, which follow from the doubt in its edges.

The closed form has no likelihood, so its errors are modelled. The coefficients were fitted so that
two deviations cover 95% of the errors in free space, from one aperture to 45 and from 30 to 50 dB.
benchmarks/error_bars.py shows how well they do.
"""

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.inference.prior import RAYLEIGH
from pzoom.estimators.starting_points.template_search import TemplateSearch, cell_points
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point


class Errors(NamedTuple):
    """Each cause's deviation, in beamwidths, for one unit of what it grows with.

    step: interpolation, with the step between looks.
    threshold: its offset from the true boundary, with the edge's softness.
    noise: with the softness over the lobe's peak amplitude.
    gaps: noise that breaks a lobe up, with its width over its peak energy.
    skew: the unequal heights of a near user's two edges, with the width.
    """

    step: float
    threshold: float
    noise: float
    gaps: float
    skew: float


# Of the lobe's centre, and of its half width.
ON_A_LINE = Errors(0.062, 0.022, 0.53, 0.23, 0.0056), Errors(0.12, 0.04, 0.36, 0.1, 0.002)
ON_A_PLANE = Errors(0.075, 0.056, 1.4, 0.41, 0.008), Errors(0.22, 0.12, 1.4, 0.3, 0.008)
# The edges of a lobe that diffraction shapes can be far off, which the template then shows. A
# deviation is at least this share of the distance to its answer, with this many of its own.
DISAGREEMENT, TEMPLATE_DEVIATIONS = 0.54, 1.4


def deviations(
    scan: Scan, point: Point, width: float, peak: float, search: TemplateSearch | None
) -> tuple[float, float]:
    """Of range and direction, for a lobe of this width in u and this peak over the noise's."""
    setup, axes = scan.setup, Coordinates(scan.setup, point)
    beamwidth = setup.codebook.beamwidths[0]
    width, peak = width / beamwidth, max(peak * math.sqrt(scan.layout.depth), 1.0)
    softness = math.sqrt(width / 2 + 1)
    causes = scan.layout.step / beamwidth, softness, softness / peak, width / peak**2, width
    errors = ON_A_PLANE if setup.array.planar else ON_A_LINE
    centre_std, width_std = np.linalg.norm(np.multiply(errors, causes), axis=1)
    if search:
        weights = search.weights()
        offsets = axes.to_offsets(cell_points(setup, search.cells))[:, [0, -1]]
        miss = weights @ offsets
        spread = np.sqrt(weights @ (offsets - miss) ** 2) * TEMPLATE_DEVIATIONS
        # The range goes as 1 / width, so an error counts for more at the template's longer range.
        ratio = axes.half_width / max(axes.half_width + miss[1], RAYLEIGH)
        least = np.hypot(miss * DISAGREEMENT, spread * (1, ratio)) * (1, ratio)
        centre_std, width_std = np.maximum((centre_std, width_std), least)
    return axes.deviations(point, np.diag([centre_std, *[0] * (axes.size - 2), width_std]) ** 2)
