# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's method: the position from the edges of the pattern.

Edges come with no likelihood. So the evidence for their answer is the posterior of `fit`, which
also answers where they cannot: for a lobe that may be a plane wave's, or that has no clean edges.
"""

import numpy as np

from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.line_lobes import lobes_of
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.fit import fit_paths
from pzoom.model.edges import closed_form
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern


def estimate(scan: Scan) -> Evidence:
    """The `closed-form` estimator."""
    path, candidates = fit_paths(scan)
    # Each pilot of a pre-focused sweep has edges of its own, and an uneven aperture blurs them.
    if scan.setup.prefocus_m or not (scan.setup.codebook.even and scan.lobes):
        return path.evidence(candidates)._replace(estimator="fit")
    by_edges = plane_lobes(scan)[0].point(scan) if scan.setup.array.planar else _on_line(scan)
    return path.evidence(candidates, by_edges)


def without_rejection(pattern: Pattern) -> Estimate:
    """The planar closed form that trusts every cut, to show what the rejection is worth."""
    scan = Scan(pattern)
    if not detect(scan):
        return Estimate("no_signal")
    return Estimate("unreliable", plane_lobes(scan, reject=False)[0].point(scan))


def _on_line(scan: Scan) -> Point:
    lobe = max(lobes_of(scan)[1], key=lambda path: path.significance).lobe
    length_m = scan.setup.array.lengths_m[0]
    if max(-lobe.low, lobe.high) >= 1:
        # Diffraction has pushed an edge past endfire, where no end of the array can cast it.
        u_x = float(np.clip(lobe.centre, -0.999, 0.999))
        return Point(u_x, 0.0, min(lobe.width / (1 - u_x**2), 1.0) / length_m)
    u, inverse_range = closed_form(lobe.low, lobe.high, length_m)
    return Point(float(u), 0.0, float(inverse_range))
