# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each path of a pattern may be, before the exact fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pzoom.estimators.detection.line_lobes import Path, line_lobes
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.starting_points.template_search import Cloud, LobeSearch
from pzoom.model.edges import closed_form
from pzoom.model.setup import Setup
from pzoom.model.types import Mask, Reals


@dataclass(frozen=True, eq=False)
class Seed:
    """One path: [start, (u_x, u_y, 1 / range)], best first, and the samples that it lights."""

    starts: Reals
    window: Mask
    energy: float
    search: LobeSearch | None = None
    # Of the energy on each sample of the window, where another path has the rest.
    share: Reals | float = 1.0


def cloud_points(setup: Setup, cloud: Cloud) -> Reals:
    """[cell, (u_x, u_y, 1 / range)]"""
    beamwidth, length_m = setup.codebook.beamwidths[0], setup.array.lengths_m[0]
    centres, halves = cloud.centres * beamwidth, np.abs(cloud.half_widths) * beamwidth
    u, inverse_range = closed_form(centres - halves, centres + halves, length_m)
    # The template has no cubic phase. A wide lobe then matches it at the edges, and a narrow one at
    # the centroid, which lies a third as far from the true direction.
    u += (centres - u) * 2 / 3 / (1 + (cloud.half_widths / 12) ** 2)
    return np.column_stack([u, np.zeros_like(u), inverse_range])


def find_seeds(scan: Scan) -> list[Seed]:
    """The paths of a pattern, likeliest first."""
    return _plane_seeds(scan) if scan.setup.array.planar else _line_seeds(scan)


def _plane_seeds(scan: Scan) -> list[Seed]:
    # Diffraction widens a narrow lobe, and so the closed form places a distant user too near.
    nearness = np.array([[1, 1, 1], [1, 1, 0.7], [1, 1, 0.3]])
    return [
        Seed(nearness * patch.point(scan), patch.clear_window(scan), patch.energy)
        for patch in plane_lobes(scan)
    ]


def _line_seeds(scan: Scan) -> list[Seed]:
    profile = scan.profile()

    def seed(path: Path) -> tuple[float, Seed]:
        search = LobeSearch(scan, profile, path.lobe)
        starts = cloud_points(scan.setup, search.cloud.modes(4, 12 + 0.01 * path.energy))
        return search.evidence, Seed(
            starts, scan.layout.window(search.interval), path.energy, search
        )

    ranked = sorted(map(seed, line_lobes(scan, profile)), key=lambda each: -each[0])
    return [ranked[0][1]] + [each for evidence, each in ranked[1:] if evidence > 7]
