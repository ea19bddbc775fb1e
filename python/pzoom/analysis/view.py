# SPDX-License-Identifier: GPL-3.0-or-later
"""What there is to draw of an estimate, as plain arrays, for any toolkit."""

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.detection.line_lobes import line_lobes, offsets
from pzoom.estimators.detection.plane_lobes import image_of, plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.inference.residual import whole_response
from pzoom.model.geometry import Array
from pzoom.model.pattern import Pattern
from pzoom.model.types import Reals
from pzoom.model.wavenumber import boundaries, lobe_outline


class PatternView(NamedTuple):
    """A received pattern, with amplitudes as a share of the highest.

    Of a line, `u_y` is None, `amplitudes` and `fitted` are [u_x], and `edges` holds two values of
    u_x. Of a plane, `amplitudes` is [u_y, u_x], `edges` is the measured outline
    [corner, (u_x, u_y)] and `fitted` the estimate's. With no signal, the last three are None.
    """

    u_x: Reals
    u_y: Reals | None
    amplitudes: Reals
    threshold: float | None = None
    edges: Reals | None = None
    fitted: Reals | None = None


def pattern_view(estimate: Estimate) -> PatternView:
    """The pattern behind `estimate`, if it shows lobes. For others there is `pilot_view`."""
    assert estimate.pattern
    scan = Scan(estimate.pattern)
    return (_plane_view if scan.setup.array.planar else _line_view)(scan, estimate)


def _line_view(scan: Scan, estimate: Estimate) -> PatternView:
    point = estimate.user
    profile, setup = scan.profile(), scan.setup
    top = math.sqrt(profile.energies.max()) or 1.0
    view = PatternView(profile.u, None, np.sqrt(profile.energies) / top)
    if point is None:
        return view
    lobe = min(
        (path.lobe for path in line_lobes(scan, profile)),
        key=lambda lobe: abs(lobe.centre - point.u_x),
    )
    energies = np.zeros(scan.pattern.energies.shape)
    model = whole_response(setup, scan.pattern.beams).to_points([point])
    energies[:, setup.band.active] = np.abs(model.reshape(len(energies), -1)) ** 2
    if estimate.fitted_energies is not None:
        energies = estimate.fitted_energies
    shape = np.sqrt(Scan(Pattern(setup, scan.pattern.beams, energies)).profile().energies)
    near = (
        np.abs(offsets(scan, profile.u, profile.stretch, lobe.centre))
        <= lobe.width / 2 + scan.layout.step
    )
    gain = shape[near] @ view.amplitudes[near] / (shape[near] @ shape[near] + 1e-30)
    level = setup.threshold * lobe.peak * math.sqrt(scan.noise) / top
    return view._replace(
        threshold=level, edges=np.array([lobe.low, lobe.high]), fitted=gain * shape
    )


def _plane_view(scan: Scan, estimate: Estimate) -> PatternView:
    image, point = image_of(scan), estimate.user
    top = float(image.amplitudes.max()) or 1.0
    view = PatternView(image.u_x, image.u_y, image.amplitudes / top)
    if point is None:
        return view
    patch = plane_lobes(scan)[0]
    return view._replace(
        threshold=scan.setup.threshold * patch.peak / top,
        edges=lobe_outline(patch.x, patch.y),
        fitted=lobe_outline(*boundaries(scan.setup.array, point)),
    )


def echo_places(estimate: Estimate, reach_m: float) -> Reals:
    """[path, (x, z)]: where the other paths come from, drawn in to `reach_m` where further."""
    points = [each.point for each in estimate.candidates]
    places = [np.array([each.u_x, each.u_z]) * min(each.range_m, reach_m) for each in points]
    return np.reshape(places, (-1, 2))


def aperture_view(estimate: Estimate, array: Array) -> tuple[Reals, Reals] | None:
    """Places along x in metres, and the direct path's amplitude there, if it was estimated."""
    if estimate.illumination is None:
        return None
    amplitudes = estimate.illumination.mean(axis=0)
    return np.linspace(array.x_m[0], array.x_m[-1], len(amplitudes)), amplitudes / amplitudes.max()


def uncertainty_outline(estimate: Estimate) -> Reals | None:
    """[corner, (x, z)]: the closed ellipse of two standard deviations, if there is a range."""
    if not (estimate.user and estimate.range_m and estimate.range_std_m):
        return None
    x, _, z = estimate.user.position_m
    outward = np.array([x, z]) / (math.hypot(x, z) or 1.0)
    sideways_m = estimate.range_m * math.radians(estimate.angle_std_deg or 0.0)
    turn = np.linspace(0, 2 * np.pi, 65)[:, None]
    ellipse = np.cos(turn) * outward * estimate.range_std_m
    ellipse += np.sin(turn) * outward[::-1] * (1, -1) * sideways_m
    return np.asarray((x, z) + 2 * ellipse)
