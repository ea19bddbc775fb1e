# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each path of a pattern may be, before the exact fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.starting_points.template_search import TemplateSearch, cell_points
from pzoom.model.types import Mask, Reals

# The most starts for one lobe. A mode is one while its log-likelihood is within the margin of the
# best, plus the share of the lobe's energy that the template may get wrong.
MOST_STARTS, MODE_MARGIN, TEMPLATE_ERROR = 4, 12, 0.01
# The log-odds against noise that a further path needs: about one false one in a thousand.
LEAST_EVIDENCE = 7
# Diffraction widens a narrow lobe, and so the closed form places a distant user too near. A plane's
# starts have these shares of its 1 / range.
CURVATURE_SHARES = (1, 0.7, 0.3)


@dataclass(frozen=True, eq=False)
class LobeStart:
    """One path: [start, (u_x, u_y, 1 / range)], best first, and the samples that it lights."""

    points: Reals
    window: Mask
    energy: float
    search: TemplateSearch | None = None
    # Of the energy on each sample of the window, where another path has the rest.
    share: Reals | float = 1.0

    def possible(self, offsets: Reals, noise_scale: float) -> Mask:
        """Whether the energies allow each of [point, axis], in beamwidths from the first start."""
        if self.search is None:
            return np.ones(len(offsets), bool)
        cells = self.search.cells
        best = cells.scores.argmax()
        scores = self.search.scores(offsets + cells.table[:2, best])
        return np.asarray(scores > cells.scores[best] - _margin(self.energy) * max(noise_scale, 1))


def _margin(energy: float) -> float:
    return MODE_MARGIN + TEMPLATE_ERROR * energy


def lobe_starts(scan: Scan) -> list[LobeStart]:
    """The paths of a pattern, likeliest first."""
    return _on_plane(scan) if scan.setup.array.planar else _on_line(scan)


def _on_plane(scan: Scan) -> list[LobeStart]:
    scales = np.array([[1, 1, share] for share in CURVATURE_SHARES])
    return [
        LobeStart(scales * patch.point(scan), patch.clear_window(scan), patch.energy)
        for patch in plane_lobes(scan)
    ]


def _on_line(scan: Scan) -> list[LobeStart]:
    profile = scan.profile()

    found = [(path, TemplateSearch(scan, profile, path.lobe)) for path in line_lobes(scan, profile)]
    if len(found) > 1:
        best, *others = sorted(found, key=lambda each: -each[1].evidence)
        found = [best, *(each for each in others if each[1].evidence > LEAST_EVIDENCE)]
    return [
        LobeStart(
            cell_points(scan.setup, search.cells.modes(MOST_STARTS, _margin(path.energy))),
            scan.layout.window(search.interval),
            path.energy,
            search,
        )
        for path, search in found
    ]
