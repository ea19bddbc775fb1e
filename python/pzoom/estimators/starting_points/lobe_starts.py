# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each path of a pattern may be, before the exact fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.grid_search import search_of
from pzoom.estimators.detection.line_lobes import MOST_LOBES, line_lobes, lobes_of
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.starting_points.template_search import Cells, TemplateSearch, cell_points
from pzoom.model.edges import Sides
from pzoom.model.types import Mask, Reals

# The most starts for one lobe. A mode is one while its log-likelihood is within the margin of the
# best, plus the share of the lobe's energy that the template may get wrong.
MOST_STARTS, MODE_MARGIN, TEMPLATE_ERROR = 4, 12, 0.01
# One refinement of the template's cells brings a start within a step of Fisher scoring.
START_REFINEMENTS = 1
# So many points of a grid stay possible, since a sharp maximum may lie between them.
LEAST_POSSIBLE = 12
# A place that trails by this much more than the margin has no chance, whatever the prior says.
DECISIVE_DEFICIT = 20
# The log-odds against noise that a further path needs: about one false one in a thousand.
LEAST_EVIDENCE = 7
# Diffraction widens a narrow lobe, and so the closed form places a distant user too near. A plane's
# starts have these shares of its 1 / range.
CURVATURE_SHARES = (1, 0.7, 0.3)
# Without lobes there is one path. It starts from the grid's peaks within the margin, of which
# pilots with few delays leave many.
MOST_GRID_STARTS = 64


@dataclass(frozen=True, eq=False)
class LobeStart:
    """One path: [start, (u_x, u_y, 1 / range)], best first, and the samples that it lights."""

    points: Reals
    window: Mask
    energy: float
    search: TemplateSearch | None = None
    # Of the energy on each sample of the window, where another path has the rest.
    share: Reals | None = None
    # The template's cells that `points` come from.
    modes: Cells | None = None

    def possible(self, offsets: Reals, noise_scale: float) -> Mask:
        """Whether the energies allow each of [point, axis], in beamwidths from the first start."""
        if not (self.search and self.modes) or len(offsets) <= LEAST_POSSIBLE:
            return np.ones(len(offsets), bool)
        scores = self.search.scores(offsets + self.modes.table[:2, 0])
        least = self.modes.scores.item(0) - MODE_MARGIN * max(noise_scale, 1)
        return scores >= min(least, _kernels.ranked(scores, len(scores) - LEAST_POSSIBLE))

    def rules_out(self, score: float, noise_scale: float) -> bool:
        """Whether a place of this score on the template is decisively worse than the best."""
        assert self.modes
        margin = DECISIVE_DEFICIT + _margin(self.energy)
        return bool(score < self.modes.scores.item(0) - margin * max(noise_scale, 1))


def _margin(energy: float) -> float:
    return MODE_MARGIN + TEMPLATE_ERROR * energy


def lobe_starts(scan: Scan) -> list[LobeStart]:
    """The paths of a pattern, likeliest first."""
    if scan.lobes:
        return _reader(scan).starts(scan)
    search = search_of(scan)
    peaks = search.peaks(MOST_GRID_STARTS, search.likeliest_score - MODE_MARGIN)
    points = np.array([each.point for each in peaks])
    window = np.broadcast_to(scan.setup.band.active, scan.pattern.energies.shape)
    return [LobeStart(points, window, float(scan.active_energies.sum()) / scan.noise)]


def lobe_bounds(scan: Scan, most: int = MOST_LOBES) -> list[list[Sides]]:
    """For each of up to `most` lobes, the strongest first, its interval along each side."""
    return _reader(scan).bounds(scan, most)


class _Reader(NamedTuple):
    """A line's lobes are runs of one profile, and a plane's are regions of an image."""

    starts: Callable[[Scan], list[LobeStart]]
    bounds: Callable[[Scan, int], list[list[Sides]]]


def _reader(scan: Scan) -> _Reader:
    return _Reader(_on_plane, _regions) if scan.setup.array.planar else _Reader(_on_line, _runs)


def _regions(scan: Scan, most: int) -> list[list[Sides]]:
    return [list(patch.bounds()) for patch in plane_lobes(scan, reject=False)[:most]]


def _runs(scan: Scan, most: int) -> list[list[Sides]]:
    return [[(each.lobe.low, each.lobe.high)] for each in line_lobes(scan, scan.profile(), most)]


def _on_plane(scan: Scan) -> list[LobeStart]:
    scales = np.array([[1, 1, share] for share in CURVATURE_SHARES])
    return [
        LobeStart(scales * patch.point(scan), patch.clear_window(scan), patch.energy)
        for patch in plane_lobes(scan)
    ]


def _on_line(scan: Scan) -> list[LobeStart]:
    profile, paths = lobes_of(scan)
    found = [(path, TemplateSearch(scan, profile, path.lobe)) for path in paths]
    if len(found) > 1:
        best, *others = sorted(found, key=lambda each: -each[1].evidence)
        found = [best, *(each for each in others if each[1].evidence > LEAST_EVIDENCE)]
    starts = []
    for path, search in found:
        modes = search.modes(MOST_STARTS, _margin(path.energy), START_REFINEMENTS)
        points, window = cell_points(scan.setup, modes), scan.layout.window(search.interval)
        starts.append(LobeStart(points, window, path.energy, search, modes=modes))
    return starts
