# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's method: the position from the edges of the pattern."""

import math

from pzoom.estimators.estimate import Candidate, Estimate, Status
from pzoom.estimators.line_lobes import Path, line_lobes
from pzoom.estimators.lobe_search import RESOLVED, LobeSearch
from pzoom.estimators.scan import Scan
from pzoom.model.edges import closed_form
from pzoom.model.geometry import Point


def estimate(scan: Scan) -> Estimate:
    profile = scan.profile()
    best = line_lobes(scan, profile)[0]
    u, inverse = closed_form(best.lobe.low, best.lobe.high, scan.setup.array.lengths_m[0])
    return Estimate("ok", Point(float(u), 0.0, float(inverse)))
