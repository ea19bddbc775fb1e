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

from pzoom.estimators.detail import detail_of
from pzoom.estimators.detection.scan import Scan, layout_of
from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import Observation
from pzoom.estimators.starting_points.lobe_starts import lobe_bounds
from pzoom.estimators.starting_points.matched_filter import Field, Match, MatchedFilter, Matches
from pzoom.model.codebook import beams_among
from pzoom.model.coordinates import lobe_widening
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
# Beside the depth of a narrow lobe, this many on each side are scanned too.
NEIGHBOURS = 2
# Below this half width a lobe may show by its sidelobes alone, which change fast with direction.
# Its grid is finer, and for a narrow lobe the flattest depths are always scanned.
POINTED_HALF_WIDTH = 3
# The largest |u| that is tried: at 1 a source has no depth.
EDGE = 0.999


def lobe_window(pattern: Pattern, scan: Scan, bounds: list[Sides]) -> Mask:
    """[pilot, subcarrier] of `pattern`: a lobe of `scan`, half its width, and some sidelobes."""
    intervals = []
    for (low, high), beamwidth in zip(bounds, scan.setup.codebook.beamwidths, strict=False):
        margin = (high - low) / 2 + WIDTH_SLACK * max(beamwidth, scan.layout.step)
        intervals.append((low - margin, high + margin))
    return layout_of(pattern.setup, pattern.beams).window(*intervals)


class _Lines(NamedTuple):
    """points[point, 3] on several lines, one after the other; and line[point]."""

    points: Reals
    line: Indices

    def highest(self, scores: Reals) -> Indices:
        """[line]: its point with the highest of `scores[point]`."""
        firsts = np.searchsorted(self.line, np.arange(self.line[-1] + 1))
        return np.asarray(np.lexsort((-scores, self.line))[firsts])


class _Grid(NamedTuple):
    """A line at each depth, and half_widths[depth] of their lobes. The lobe's window lies within
    `reach` of `centre`, in u. Widths and the reach are in beamwidths.
    """

    lines: _Lines
    half_widths: Reals
    centre: Reals
    reach: float


class PathSearch:
    """Of the strongest lobe of `values[sample]`.

    `known` is [path, 3]: the paths already found. With any, the values are on one timing.
    """

    def __init__(self, seen: Observation, values: Complexes, known: Reals) -> None:
        self._seen, self._values, self._known = seen, values, known
        scan = _first_round(seen, values)
        bounds = lobe_bounds(scan, 1)[0]
        inside = lobe_window(seen.pattern, scan, bounds)[seen.window]
        # Under a focused pilot, a move along the array is more than a delay.
        focused = np.array([bool(beam.inverse_range) for beam in beams_among(seen.pattern.beams)])
        unfocused = inside & ~focused[seen.beam]
        if seen.setup.prefocus_m:
            unfocused = inside
        if not unfocused.any():
            # Noise alone can put a lobe where there are no samples.
            inside = unfocused = np.ones(len(values), bool)
        self._grid = _coarse_grid(scan, bounds, known)
        self._fine = Field(inside, self._grid.centre, self._grid.reach)
        same = np.array_equal(inside, unfocused)
        self._coarse = self._fine if same else self._fine._replace(inside=unfocused)

    def best(self, weights: Reals, shapes: Shapes, most: int) -> list[Match]:
        """The best starts for a path, best first."""
        seen, known, grid, array = self._seen, self._known, self._grid, self._seen.setup.array
        coarse = fine = MatchedFilter(seen, self._values, weights, self._fine, shapes)
        if self._coarse is not self._fine:
            coarse = MatchedFilter(seen, self._values, weights, self._coarse, shapes)
        scores = coarse.on_own_timings(grid.lines.points)
        best = grid.lines.highest(scores)
        chosen = _promising(scores[best], grid.half_widths, detail_of(array).narrow_half_width)
        points, half_widths = grid.lines.points[best[chosen]], grid.half_widths[chosen]

        sets = np.arange(seen.round_of_group[-1] + 1) * (not len(known))
        drift = 0.0 if len(known) else fine.best_drift(points[0], sets)
        beamwidths = seen.setup.codebook.beamwidths
        near = known[np.abs(known[:, 0] - grid.centre[0]) < grid.reach * beamwidths[0]]
        for side in array.sides:
            lines = _along(points, side.axis, half_widths, beamwidths[side.axis])
            found = fine.on_common_timing(np.concatenate([lines.points, near]), sets, drift)
            points = lines.points[lines.highest(found.scores[: len(lines.points)])]
        peaks = _are_peaks(found.scores[: len(lines.points)], lines.line)
        starts = np.append(np.arange(len(peaks), len(found.scores)), np.flatnonzero(peaks))
        return _distinct(found, starts, beamwidths, most)


def _first_round(seen: Observation, values: Complexes) -> Scan:
    """The energies of the sweep, or a short sweep's sharp rows, with noise outside the window."""
    pattern = seen.pattern
    energies = np.full(seen.window.shape, seen.rough_noise)
    energies[seen.window] = np.abs(values) ** 2
    rounds = np.array(pattern.rounds[: len(seen.sweep.pattern.beams)])
    pilots = np.flatnonzero(rounds >= rounds[seen.beam[0]])
    beams = tuple(pattern.beams[k] for k in pilots)
    return Scan(Pattern(seen.setup, beams, energies[pilots], symbols=seen.sweep.symbols))


def _coarse_grid(scan: Scan, bounds: list[Sides], known: Reals) -> _Grid:
    array, beamwidth = scan.setup.array, scan.setup.codebook.beamwidths[0]
    low, high = bounds[0]
    centre = _visible(np.array([(low + high) / 2, np.mean(bounds[1:] or 0.0)]))
    widening = lobe_widening(centre[0], array.lengths_m[0], beamwidth)
    shown = (high - low) / beamwidth / 2
    # An echo may show as a small part of its lobe only, where the known paths have taken the rest.
    widest = max(WIDTH_FACTOR * shown, widening * known[:, 2].max(initial=0)) + WIDTH_SLACK
    widest = min(widest, widening / (NEAREST * array.aperture_m))
    narrowest = min(max(shown / WIDTH_FACTOR - WIDTH_SLACK, 0), widest / 2)
    half_widths = np.arange(narrowest, widest, min(WIDTH_PITCH, widest / 4))
    pitches = np.maximum(DIRECTION_PITCH, COARSE_SHARE * half_widths)
    step = scan.layout.step / beamwidth
    counts = np.round((np.abs(shown - half_widths) + step) / pitches) * detail_of(array).off_centre
    points = np.empty((len(half_widths), 3))
    points[:, :2], points[:, 2] = centre, half_widths / widening
    reach = max(2 * shown + WIDTH_SLACK * max(step, 1), widest)
    reach += scan.layout.curvatures.max()
    return _Grid(_at_depths(points, 0, counts, pitches * beamwidth), half_widths, centre, reach)


def _promising(scores: Reals, half_widths: Reals, narrow: float) -> list[int]:
    """The depths to scan finely, best first."""
    values, widths = scores.tolist(), half_widths.tolist()
    padded = [-math.inf, *values, -math.inf]
    peaks = [k for k, value in enumerate(values) if padded[k] <= value > padded[k + 2]]
    chosen: list[int] = []
    for peak in sorted(peaks, key=lambda k: -values[k])[:DEPTHS]:
        if values[peak] >= RIVAL_SHARE * max(values):
            reach = NEIGHBOURS * (widths[peak] < narrow)
            chosen += [peak, *range(max(peak - reach, 0), min(peak + reach + 1, len(values)))]
    if widths[chosen[0]] < narrow:
        chosen += [k for k, width in enumerate(widths) if width < POINTED_HALF_WIDTH]
    return list(dict.fromkeys(chosen))


def _along(points: Reals, axis: int, half_widths: Reals, beamwidth: float) -> _Lines:
    """The fine grid along one axis, as far as shade on half the array moves a lobe."""
    pitches = DIRECTION_PITCH * np.minimum((half_widths + 1) / (POINTED_HALF_WIDTH + 1), 1)
    counts = np.ceil((half_widths / 2 + WIDTH_SLACK) / pitches)
    return _at_depths(points, axis, counts, pitches * beamwidth)


def _at_depths(points: Reals, axis: int, counts: Reals, pitches: Reals) -> _Lines:
    """`counts[line]` steps of `pitches[line]` in u to each side of `points[line]`, at its depth."""
    lengths = 2 * counts.astype(int) + 1
    line = np.arange(len(points)).repeat(lengths)
    steps = np.arange(len(line)) - (lengths.cumsum() - counts - 1)[line]
    moved = points.take(line, axis=0)
    moved[:, axis] += steps * pitches[line]
    if (np.hypot(moved[:, 0], moved[:, 1]) > EDGE).any():
        kept = (np.abs(moved[:, axis]) < 1) | (steps == 0)
        moved, line = moved[kept], line[kept]
        moved[:, :2] = _visible(moved[:, :2])
    moved[:, 2] *= _u_z(moved) / _u_z(points)[line]
    return _Lines(moved, line)


def _distinct(
    found: Matches, starts: Indices, beamwidths: tuple[float, float], most: int
) -> list[Match]:
    """At most so many of `starts`: best first, down to RIVAL_SHARE, and over a beamwidth apart."""
    scores = found.scores[starts]
    order = np.argsort(-scores, kind="stable")
    starts = starts[order[scores[order] >= RIVAL_SHARE * scores[order[0]]]]
    kept: dict[int, list[float]] = {}
    places = (found.points[starts, :2] / beamwidths).tolist()
    for start, (x, y) in zip(starts.tolist(), places, strict=True):
        if len(kept) < most and all(max(abs(x - a), abs(y - b)) > 1 for a, b in kept.values()):
            kept[start] = [x, y]
    return [found.at(start) for start in kept]


def _are_peaks(values: Reals, line: Indices) -> Mask:
    """[point]: whether it is a local maximum on its line."""
    ends, rising = line[1:] != line[:-1], values[1:] >= values[:-1]
    peaks = np.ones(len(values), bool)
    peaks[1:] = rising | ends
    peaks[:-1] &= ~rising | ends
    return peaks


def _visible(u: Reals) -> Reals:
    """[..., (u_x, u_y)], drawn just inside the unit circle."""
    return np.asarray(u / np.maximum(np.hypot(u[..., :1], u[..., 1:]) / EDGE, 1))


def _u_z(points: Reals) -> Reals:
    return np.asarray(np.sqrt(1 - points[:, 0] ** 2 - points[:, 1] ** 2))
