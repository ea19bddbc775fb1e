# SPDX-License-Identifier: GPL-3.0-or-later
"""Split the two-dimensional pattern of a planar array into the lobes of separate paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pzoom.estimators.detection.aperture_match import match_aperture
from pzoom.estimators.detection.energy_test import box_extents, box_sums
from pzoom.estimators.detection.line_lobes import WEAKEST, sidelobe_envelope
from pzoom.estimators.detection.overlap import clean_sides
from pzoom.estimators.detection.scan import CELL_BEAMWIDTHS, Scan
from pzoom.model.edges import Sides, across_sine, lobe_around, planar_closed_form
from pzoom.model.geometry import Point
from pzoom.model.types import Mask, Reals
from pzoom.model.wavenumber import lobe_outline

# The tuned numbers below were set on the `planar` study, whose errors would show a bad value.
MOST_LOBES = 3
# The image ends just past the visible region, in u.
IMAGE_REACH = 1.02
# The mean amplitude and the mean square that noise leaves in a cell, in units of the noise's.
NOISE_AMPLITUDE, NOISE_SQUARE = 0.9, 0.8
# A further lobe's summed amplitude, in noise amplitudes, that noise does not reach in any box.
LEAST_SIGNIFICANCE = 4.0
# Taking a lobe away has missed its box, if this share of the box's amplitude is left.
MISSED_SHARE = 0.8
# The lobe that was found first stays the user's unless another has this many times its energy.
FIRST_LOBE_BONUS = 1.2
# A lobe with less than this share of its energy outside the user's window is the user's alias.
LEAST_OWN_SHARE = 0.25
# Cells are averaged until the lobe's mean square is this many times the noise's spread.
SMOOTHED_SNR = 40
# Fresnel ripple lifts a lobe's peak over its upper quartile by at most this factor.
RIPPLE = 1.35
# Over a lobe's peak: the level that is taken away, since both axes ripple at once.
ENVELOPE_MARGIN = 1.6
# A cut meets its own side of the lobe within this share of the lobe's breadth from the middle. The
# breadth is taken between these quantiles.
INNER_SHARE, BREADTH_QUANTILES = 0.42, (0.05, 0.95)
# Outside a lobe, another path shows above this share of its peak and this many noise amplitudes.
FOREIGN_SHARE, FOREIGN_LEVEL = 0.3, 2.5
# That path may overlap this share of the lobe's size, but must leave this share of the lobe clear.
FOREIGN_REACH, LEAST_CLEAR_SHARE = 0.6, 0.25
# Margins around a lobe, in its edges' softness: for its energy, its slopes and its first sidelobes.
ENERGY_MARGIN, SLOPE_MARGIN, SIDELOBE_MARGIN = 0.5, 1, 3
# A match finds a centre, a width and a level, and so needs more looks than this along its axis.
MATCH_UNKNOWNS = 3


class Image(NamedTuple):
    """Amplitudes [u_y, u_x] in units of the noise's."""

    u_x: Reals
    u_y: Reals
    amplitudes: Reals


class Patch(NamedTuple):
    """One path's lobe. `x` and `y` are its edges as they would be through the origin."""

    x: Sides
    y: Sides
    energy: float
    peak: float

    def point(self, scan: Scan) -> Point:
        """The closed form."""
        book = scan.setup.codebook
        return planar_closed_form(self.x, self.y, book.array.lengths_m, book.beamwidths)

    def bounds(self) -> tuple[Sides, Sides]:
        """The intervals of u_x and u_y that hold the lobe, whose sides bend towards the poles."""
        u_x, u_y = lobe_outline(self.x, self.y).T
        return (u_x.min(), u_x.max()), (u_y.min(), u_y.max())

    def window(self, scan: Scan, margin: float) -> Mask:
        """[pilot, subcarrier]: the lobe, and `margin` times its edges' softness around it."""
        intervals = []
        for (low, high), beamwidth in zip(
            self.bounds(), scan.setup.codebook.beamwidths, strict=True
        ):
            soft = math.sqrt((high - low) * beamwidth / 2) + max(beamwidth, scan.layout.step)
            intervals.append((low - margin * soft, high + margin * soft))
        return scan.layout.window(*intervals)

    def clear_window(self, scan: Scan) -> Mask:
        """A wide window, less the part where another path's lobe reaches into it."""
        energies = ndimage.uniform_filter(scan.pattern.energies / scan.noise, 3)
        level = max(FOREIGN_SHARE * self.peak, FOREIGN_LEVEL)
        foreign = (energies > level**2) & ~self.window(scan, SLOPE_MARGIN)
        window, core = self.window(scan, SIDELOBE_MARGIN), self.window(scan, 0)
        reach = [int(FOREIGN_REACH * core.sum(axis=axis).max()) + 1 for axis in (0, 1)]
        clear = window & ~ndimage.maximum_filter(foreign & window, reach)
        return clear if (clear & core).sum() > core.sum() * LEAST_CLEAR_SHARE else window


def image_of(scan: Scan) -> Image:
    """Every row's looks, which depend on its p, interpolated onto one grid."""
    layout = scan.layout
    step = max(layout.step / 2, scan.setup.codebook.beamwidths[0] * CELL_BEAMWIDTHS)
    looks = layout.cell_u[layout.counts > 0]
    u_x = np.arange(max(looks.min(), -IMAGE_REACH), min(looks.max(), IMAGE_REACH) + step, step)
    rows = []
    for row in range(layout.shape[0]):
        profile = scan.profile(row)
        amplitudes = np.sqrt(profile.energies / scan.noise)
        rows.append(np.interp(u_x, profile.u, amplitudes, NOISE_AMPLITUDE, NOISE_AMPLITUDE))
    return Image(u_x, layout.rows_u, np.array(rows))


def plane_lobes(scan: Scan, reject: bool = True) -> list[Patch]:
    """The lobes, strongest first. `reject` drops the cuts that another path has widened."""
    image = image_of(scan)
    floor = min(float(np.median(image.amplitudes)), 1.0)
    # Beyond the unit circle there are only aliases.
    slack = 1 + 2 * max(*scan.setup.codebook.beamwidths, scan.layout.step)
    image.amplitudes[np.hypot(*np.meshgrid(image.u_x, image.u_y)) > slack] = floor
    patches: list[Patch] = []
    least = 0.0
    while len(patches) < MOST_LOBES:
        rows, columns, significance = _best_box(image.amplitudes - floor)
        if patches and significance < least:
            break
        least = least or max(LEAST_SIGNIFICANCE, significance * math.sqrt(2 * WEAKEST))
        patch = _patch(scan, image, rows, columns, reject)
        patches.append(patch if scan.setup.codebook.even else _whole(scan, image, patch, floor))
        before = image.amplitudes[rows, columns].sum()
        image = _without(scan, image, patches[-1], floor)
        if image.amplitudes[rows, columns].sum() > MISSED_SHARE * before:
            image.amplitudes[rows, columns] = floor
    # Windows take in aliases. A user's holds more than its alias's, which adds nothing.
    best = max(
        patches, key=lambda patch: patch.energy * (FIRST_LOBE_BONUS if patch is patches[0] else 1)
    )
    taken = best.window(scan, SLOPE_MARGIN)
    return [best] + [
        patch
        for patch in patches
        if patch is not best
        and _excess(scan, patch.window(scan, ENERGY_MARGIN) & ~taken)
        > patch.energy * LEAST_OWN_SHARE
    ]


def _excess(scan: Scan, window: Mask) -> float:
    return float((scan.pattern.energies[window] / scan.noise - 1).sum())


def _best_box(excess: Reals) -> tuple[slice, slice, float]:
    (tops, bottoms), (lefts, rights) = box_extents(excess.shape)
    matches = box_sums(excess) / np.sqrt(np.outer(bottoms - tops, rights - lefts))
    row, column = np.unravel_index(matches.argmax(), matches.shape)
    return slice(tops[row], bottoms[row]), slice(lefts[column], rights[column]), matches.max()


def _patch(scan: Scan, image: Image, rows: slice, columns: slice, reject: bool) -> Patch:
    """Grow the box into the region above the threshold, and read its edges along every cut."""
    threshold = scan.setup.threshold
    box = image.amplitudes[rows, columns]
    # Average just enough neighbours to lift the threshold clear of the noise.
    wanted = math.ceil(math.sqrt(SMOOTHED_SNR / max(float((box**2).mean()) - 1, 0.1)))
    size = [min(wanted, side // 3) // 2 * 2 + 1 for side in box.shape]
    amplitudes = image.amplitudes
    if max(size) > 1:
        amplitudes = np.sqrt(
            np.maximum(ndimage.uniform_filter(amplitudes**2, size) - NOISE_SQUARE, 0)
        )
    box = amplitudes[rows, columns]
    # Interference lifts the highest cell well above the lobe's own level.
    peak = float(min(box.max(), RIPPLE * np.quantile(box, 0.75)))
    lit = amplitudes >= threshold * peak
    labels, _ = ndimage.label(ndimage.binary_dilation(lit))
    shares = np.bincount(labels[rows, columns].ravel(), (box * lit[rows, columns]).ravel())
    region = lit & (labels == shares.argmax())
    beam_x, beam_y = scan.setup.codebook.beamwidths
    step_y = float(np.median(np.diff(image.u_y))) if len(image.u_y) > 1 else beam_y
    cuts_x, inner_x = _cuts(image.u_x, image.u_y, amplitudes, region, threshold)
    cuts_y, inner_y = _cuts(image.u_y, image.u_x, amplitudes.T, region.T, threshold)
    x = clean_sides(cuts_x, inner_x, beam_x, scan.layout.step, reject)
    y = clean_sides(cuts_y, inner_y, beam_y, step_y, reject)
    return Patch(x, y, _excess(scan, Patch(x, y, 0, peak).window(scan, ENERGY_MARGIN)), peak)


def _whole(scan: Scan, image: Image, part: Patch, floor: float) -> Patch:
    """The lobe of the whole aperture, of which `part` is a piece.

    Each axis is matched on the strip through the lobe, first as far as `part` shows that.
    """
    u_x, u_y = np.meshgrid(image.u_x, image.u_y)
    sines, sides = (across_sine(u_x, u_y), across_sine(u_y, u_x)), [part.x, part.y]
    for axis in 0, 1, 0:
        (low, high), slack = sides[1 - axis], scan.setup.codebook.beamwidths[1 - axis]
        strip = (sines[1 - axis] >= low - slack) & (sines[1 - axis] <= high + slack)
        strip &= np.abs(sines[axis]) < 1
        if strip.any(axis=axis).sum() > MATCH_UNKNOWNS:
            excess, inside = image.amplitudes[strip] - floor, float(np.mean(part[axis]))
            sides[axis] = match_aperture(scan.setup, axis, sines[axis][strip], excess, inside).sides
    whole = part._replace(x=sides[0], y=sides[1])
    return whole._replace(energy=_excess(scan, whole.window(scan, ENERGY_MARGIN)))


def _cuts(
    along: Reals, across: Reals, amplitudes: Reals, region: Mask, threshold: float
) -> tuple[Reals, Mask]:
    """[cut, (low, high, amplitude)], with the edges divided by K = √(1 − across²), and [cut, end]:
    whether that end meets its own side of the lobe, which is skewed, and not a neighbouring one.
    """
    lit = np.flatnonzero(region.any(axis=1))
    cuts = np.empty((len(lit), 3))
    for cut, index in zip(cuts, lit, strict=True):
        first, last = np.flatnonzero(region[index])[[0, -1]]
        lobe = lobe_around(along, amplitudes[index], first, last + 1, threshold)
        cut[:] = lobe.low, lobe.high, np.median(amplitudes[index, lobe.first : lobe.end])
    sideways = np.clip(across_sine(across[lit, None], cuts[:, :2]), -1, 1)
    low, high = np.quantile(sideways, BREADTH_QUANTILES)
    inner = np.abs(sideways - (low + high) / 2) <= INNER_SHARE * (high - low) + 1e-9
    cuts[:, :2] = np.clip(across_sine(cuts[:, :2], across[lit, None]), -0.999, 0.999)
    return cuts, inner


def _without(scan: Scan, image: Image, patch: Patch, floor: float) -> Image:
    """The image less a lobe and the envelope of its sidelobes."""
    envelope = np.full(image.amplitudes.shape, ENVELOPE_MARGIN * patch.peak)
    u_x, u_y = np.meshgrid(image.u_x, image.u_y)
    axes = (patch.x, across_sine(u_x, u_y)), (patch.y, across_sine(u_y, u_x))
    for ((low, high), sines), width in zip(axes, scan.setup.codebook.beamwidths, strict=True):
        distance = np.maximum(np.maximum(low - sines, sines - high), 0)
        envelope *= np.minimum(sidelobe_envelope(distance / width, (high - low) / width), 1)
    left = np.maximum(image.amplitudes - envelope, np.minimum(image.amplitudes, floor))
    return image._replace(amplitudes=left)
