# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the next path lies, among complex values.

A source that moves along the array at one depth gives the same chirp over the subcarriers, only
shifted in time. So the depth is found first, on a coarse grid of directions and with each pilot on
a timing of its own. The direction follows, on a fine grid and the pilots' common timing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.plane_lobes import plane_lobes
from pzoom.estimators.detection.scan import Scan, layout_of
from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import Observation
from pzoom.estimators.starting_points.matched_filter import Match, MatchedFilter
from pzoom.model.edges import Sides
from pzoom.model.pattern import Pattern
from pzoom.model.types import Complexes, Indices, Mask, Reals

# The grid's pitch in direction and in half width, in beamwidths: each loses at most a third.
DIRECTION_PITCH, WIDTH_PITCH = 0.6, 1.5
# On its own timing a lobe still matches when it is this share of its half width off.
COARSE_SHARE = 1 / 3
# The whole aperture's lobe may be this many times as wide as the one that shows, under shade, or
# as narrow, where lobes overlap. A few beamwidths more allow for diffraction.
WIDTH_FACTOR, WIDTH_SLACK = 3.0, 5.0
# No source is sought nearer than this many apertures.
NEAREST = 0.25
# How many depths are scanned finely, and the share of the best score that a start must reach.
DEPTHS, RIVAL_SHARE = 3, 0.7
# On a line, a lobe below this half width has too few looks to give its depth by itself, so this
# many neighbouring depths on each side are scanned too.
NARROW_HALF_WIDTH, NEIGHBOURS = 12, 2
# Below this half width a lobe may show by its sidelobes alone, which change fast with direction.
# Its grid is finer, and on a line the flattest depths are always scanned.
POINTED_HALF_WIDTH = 3


class Depth(NamedTuple):
    """[point, 3] at one depth, and the half width of their lobes in beamwidths."""

    points: Reals
    half_width: float


def lobe_bounds(scan: Scan) -> list[list[Sides]]:
    """For each lobe, the strongest first, its interval along each axis of the array."""
    if scan.setup.array.planar:
        return [list(patch.bounds()) for patch in plane_lobes(scan, reject=False)]
    return [[(each.lobe.low, each.lobe.high)] for each in line_lobes(scan, scan.profile())]


def lobe_window(pattern: Pattern, scan: Scan, bounds: list[Sides]) -> Mask:
    """[pilot, subcarrier] of `pattern`: a lobe of `scan`, half its width, and some sidelobes."""
    intervals = []
    for (low, high), beamwidth in zip(bounds, scan.setup.codebook.beamwidths, strict=False):
        margin = (high - low) / 2 + WIDTH_SLACK * max(beamwidth, scan.layout.step)
        intervals.append((low - margin, high + margin))
    return layout_of(pattern.setup, pattern.beams).window(*intervals)


def find_path(
    seen: Observation, values: Complexes, weights: Reals, shapes: Shapes, known: Reals, most: int
) -> list[Match]:
    """The best starts for a path in the strongest lobe of `values[sample]`, best first.

    `known` is [path, 3]: the paths already found. With any, the values are on one timing.
    """
    scan = _first_round(seen, values)
    bounds = lobe_bounds(scan)[0]
    window = lobe_window(seen.pattern, scan, bounds) & seen.window
    # Under a focused pilot, a move along the array is more than a delay.
    unfocused = window & np.array([[not beam.inverse_range] for beam in seen.pattern.beams])
    if not unfocused.any():
        # Noise alone can put a lobe where there are no samples.
        window = unfocused = seen.window
    depths = _coarse_grid(scan, bounds, known)
    coarse = MatchedFilter(seen, values, weights, unfocused, shapes)
    scores = coarse.on_own_timings(np.vstack([depth.points for depth in depths]))
    by_depth = np.split(scores, np.cumsum([len(depth.points) for depth in depths])[:-1])
    points = [depth.points[each.argmax()] for depth, each in zip(depths, by_depth, strict=True)]
    chosen = _promising(np.array([each.max() for each in by_depth]), depths, len(bounds))

    fine = MatchedFilter(seen, values, weights, window, shapes)
    sets = np.arange(seen.round.max() + 1) * (not len(known))
    drift = 0.0 if len(known) else fine.best_drift(points[chosen[0]], sets)
    matches = fine.on_common_timing(known, sets, drift)
    for depth in chosen:
        point = points[depth]
        for axis in range(len(bounds)):
            line = _along(seen, point, axis, depths[depth].half_width)
            scanned = fine.on_common_timing(line, sets, drift)
            peaks = _local_maxima(np.array([match.score for match in scanned]))
            point = scanned[peaks[0]].point
        matches += [scanned[peak] for peak in peaks]
    return _distinct(matches, seen.setup.codebook.beamwidths)[:most]


def _first_round(seen: Observation, values: Complexes) -> Scan:
    """The energies of the sweep, or a short sweep's sharp rows, with noise outside the window."""
    pattern = seen.pattern
    energies = np.full(seen.window.shape, seen.rough_noise)
    energies[seen.window] = np.abs(values) ** 2
    rounds = np.array(pattern.rounds)
    pilots = np.flatnonzero(rounds == rounds[seen.beam[0]])
    return Scan(Pattern(seen.setup, tuple(pattern.beams[k] for k in pilots), energies[pilots]))


def _coarse_grid(scan: Scan, bounds: list[Sides], known: Reals) -> list[Depth]:
    """A plane's templates are costly, and its looks dense, so it has only the lobe's centre."""
    array, beamwidth = scan.setup.array, scan.setup.codebook.beamwidths[0]
    low, high = bounds[0]
    centre = _visible(np.array([(low + high) / 2, np.mean(bounds[1:] or 0.0)]))
    # A lobe's half width in beamwidths, for each unit of 1 / range.
    widening = max(1 - centre[0] ** 2, 0.01) * array.lengths_m[0] / (2 * beamwidth)
    shown = (high - low) / beamwidth / 2
    # An echo may show as a small part of its lobe only, where the known paths have taken the rest.
    widest = max(WIDTH_FACTOR * shown, widening * known[:, 2].max(initial=0)) + WIDTH_SLACK
    widest = min(widest, widening / (NEAREST * array.aperture_m))
    narrowest = min(max(shown / WIDTH_FACTOR - WIDTH_SLACK, 0), widest / 2)
    depths = []
    for half_width in np.arange(narrowest, widest, min(WIDTH_PITCH, widest / 4)):
        pitch = max(DIRECTION_PITCH, COARSE_SHARE * half_width)
        reach = abs(shown - half_width) + scan.layout.step / beamwidth
        point = np.append(centre, half_width / widening)
        count = 0 if array.planar else round(reach / pitch)
        depths.append(Depth(_at_depth(point, 0, count, pitch * beamwidth), half_width))
    return depths


def _promising(scores: Reals, depths: list[Depth], axes: int) -> list[int]:
    """The depths to scan finely, best first."""
    chosen: list[int] = []
    for peak in _local_maxima(scores)[:DEPTHS].tolist():
        if scores[peak] >= RIVAL_SHARE * scores.max():
            reach = NEIGHBOURS * (axes == 1 and depths[peak].half_width < NARROW_HALF_WIDTH)
            chosen += [peak, *range(max(peak - reach, 0), min(peak + reach + 1, len(depths)))]
    if axes == 1 and depths[chosen[0]].half_width < NARROW_HALF_WIDTH:
        chosen += [k for k, each in enumerate(depths) if each.half_width < POINTED_HALF_WIDTH]
    return list(dict.fromkeys(chosen))


def _along(seen: Observation, point: Reals, axis: int, half_width: float) -> Reals:
    """[point, 3]: the fine grid along one axis, as far as shade on half the array moves a lobe."""
    pitch = DIRECTION_PITCH * min((half_width + 1) / (POINTED_HALF_WIDTH + 1), 1)
    count = math.ceil((half_width / 2 + WIDTH_SLACK) / pitch)
    return _at_depth(point, axis, count, pitch * seen.setup.codebook.beamwidths[axis])


def _at_depth(point: Reals, axis: int, count: int, pitch: float) -> Reals:
    """[point, 3]: `count` steps in u to each side of `point`, at its depth."""
    u = np.tile(point[:2], (2 * count + 1, 1))
    u[:, axis] += np.arange(-count, count + 1) * pitch
    u = _visible(u[(np.abs(u[:, axis]) < 1) | (np.arange(len(u)) == count)])
    return np.column_stack([u, point[2] * _u_z(u) / _u_z(point[:2])])


def _distinct(matches: list[Match], beamwidths: tuple[float, float]) -> list[Match]:
    """Best first, down to RIVAL_SHARE, and more than a beamwidth apart."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.score):
        if kept and match.score < RIVAL_SHARE * kept[0].score:
            break
        if all((np.abs(match.point - each.point)[:2] > beamwidths).any() for each in kept):
            kept.append(match)
    return kept


def _local_maxima(values: Reals) -> Indices:
    """Highest first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return np.asarray(peaks[np.argsort(-values[peaks])])


def _visible(u: Reals) -> Reals:
    """[..., (u_x, u_y)], drawn just inside the unit circle."""
    return np.asarray(u / np.maximum(np.linalg.norm(u, axis=-1, keepdims=True) / 0.999, 1))


def _u_z(u: Reals) -> Reals:
    return np.asarray(np.sqrt(1 - (u**2).sum(axis=-1)))
