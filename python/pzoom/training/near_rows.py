# SPDX-License-Identifier: GPL-3.0-or-later
"""The second half of a short sweep: sharp rows, only where the defocused ones were lit."""

import math

import numpy as np

from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.model.beam import Beam
from pzoom.model.sweep import near_row_count

# A defocused row places the lobe's edge within this share of its own breadth.
EDGE_DOUBT = 0.4


def near_rows(scan: Scan) -> list[Beam]:
    """Rows across the strongest lobe, a beamwidth apart, or further if they would be too many."""
    setup = scan.setup
    margin = scan.layout.spreads[0] * EDGE_DOUBT
    _, (low, high) = plane_lobes(scan)[0].bounds()
    low, high = max(low - margin, -0.999), min(high + margin, 0.999)
    dense = math.ceil((high - low) / setup.codebook.beamwidths[1]) + 1
    count = min(dense, near_row_count(setup.codebook))
    return [beam for u_y in np.linspace(low, high, count) for beam in setup.row(u_y)]
