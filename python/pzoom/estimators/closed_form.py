# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's method: the position from the edges of the pattern."""

import math
from dataclasses import replace

import numpy as np

from pzoom.estimators import fit, reasons
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Candidate, Estimate, status_of
from pzoom.estimators.inference.edge_errors import deviations
from pzoom.estimators.inference.posterior import physical
from pzoom.estimators.inference.residual import UNEXPLAINED
from pzoom.estimators.starting_points.template_search import (
    NearFieldTest,
    TemplateSearch,
    cell_points,
)
from pzoom.model.edges import Lobe, closed_form
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern

# Rows a beamwidth apart show a plane wave as a lobe of up to this many beamwidths.
PLANE_WAVE_ROWS = 3.0
# The bar for a range is high, since the edges of a doubtful lobe give one that is far too near.
SURELY_NEAR = 0.7
# A further lobe's summed amplitude, in noise amplitudes, from which it is reported as a path.
CANDIDATE_SIGNIFICANCE = 2.5


def estimate(scan: Scan) -> Estimate:
    """The `closed-form` estimator."""
    if scan.setup.prefocus_m:
        # Each pilot of a pre-focused sweep has edges of its own, and none gives the range.
        return replace(fit.estimate(scan), estimator="fit")
    if not scan.setup.array.planar:
        return _on_line(scan)
    if not scan.setup.codebook.even:
        # The edges of a shaped plane's lobe are good enough to start a fit, but not to answer.
        return replace(fit.estimate(scan), estimator="fit")
    return _on_plane(scan, reject=True)


def without_rejection(pattern: Pattern) -> Estimate:
    """The planar closed form that trusts every cut, to show what the rejection is worth."""
    scan = Scan(pattern)
    return _on_plane(scan, reject=False) if detect(scan) else Estimate("no_signal")


def _on_line(scan: Scan) -> Estimate:
    def point_of(lobe: Lobe) -> Point:
        length_m = scan.setup.array.lengths_m[0]
        if max(-lobe.low, lobe.high) >= 1:
            # Diffraction has pushed an edge past endfire, where no end of the array can cast it.
            u_x = float(np.clip(lobe.centre, -0.999, 0.999))
            return Point(u_x, 0.0, min(lobe.width / (1 - u_x**2), 1.0) / length_m)
        u, inverse_range = closed_form(lobe.low, lobe.high, length_m)
        return Point(float(u), 0.0, float(inverse_range))

    profile = scan.profile()
    best, *others = sorted(line_lobes(scan, profile), key=lambda path: -path.significance)
    candidates = tuple(
        Candidate(point_of(path.lobe), path.energy / max(best.energy, 1.0))
        for path in others
        if path.significance > CANDIDATE_SIGNIFICANCE
    )
    # The edges cannot tell a plane wave: between two subcarriers it shows only its wide sidelobes.
    search = TemplateSearch(scan, profile, best.lobe)
    cut_off = best.lobe.first == 0 or best.lobe.end == len(profile.u)
    shape = best.lobe.width, best.lobe.peak
    point = point_of(best.lobe)
    if not scan.setup.codebook.even:
        # Such a lobe has no clean edges, so take those of the pattern that resembles it most.
        point = physical(cell_points(scan.setup, search.modes(1, 0))[0])
    return _answer(scan, point, *shape, search, candidates, cut_off)


def _on_plane(scan: Scan, reject: bool) -> Estimate:
    best, *others = plane_lobes(scan, reject)
    candidates = tuple(
        Candidate(patch.point(scan), patch.energy / max(best.energy, 1.0)) for patch in others
    )
    point = best.point(scan)
    search = None
    row_step = max(scan.setup.codebook.beamwidths[1], np.diff(scan.layout.rows_u).max(initial=0))
    if (best.y[1] - best.y[0]) * math.sqrt(1 - point.u_x**2) < PLANE_WAVE_ROWS * row_step:
        profile = scan.profile(int(np.abs(scan.layout.rows_u - point.u_y).argmin()))
        search = TemplateSearch(scan, profile, line_lobes(scan, profile)[0].lobe)
    width = best.x[1] - best.x[0]
    return _answer(scan, point, width, best.peak, search, candidates, cut_off=False)


def _answer(
    scan: Scan,
    point: Point,
    width: float,
    peak: float,
    search: TemplateSearch | None,
    candidates: tuple[Candidate, ...],
    cut_off: bool,
) -> Estimate:
    """Add the status and the deviations."""
    test = search.near_field_test() if search else NearFieldTest(1.0, point.u_x, 0.0)
    resolved = test.chance > SURELY_NEAR
    if not resolved:
        low, high = (test.far_u + side * test.near_width for side in (-0.5, 0.5))
        guess = closed_form(low, high, scan.setup.array.lengths_m[0])[1]
        point = physical(np.array([test.far_u, point.u_y, guess]))
    range_std_m, angle_std_deg = deviations(scan, point, width, peak, search)
    echoes = sum(each.strength for each in candidates) > UNEXPLAINED
    # A line's lobe then spans most of the sweep, and leaves nothing to judge its edges by.
    too_near = not scan.setup.array.planar and point.range_m < scan.setup.array.aperture_m
    doubt = reasons.CUT_OFF if cut_off else reasons.NOT_ONE_PATH if echoes or too_near else None
    status = status_of(doubt, resolved)
    return Estimate(status, point, range_std_m, angle_std_deg, candidates, reason=doubt)
