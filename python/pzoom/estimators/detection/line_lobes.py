# SPDX-License-Identifier: GPL-3.0-or-later
"""Split one row of a pattern into the lobes of separate paths."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.aperture_match import match_aperture
from pzoom.estimators.detection.scan import Profile, Scan
from pzoom.model.edges import Lobe, lobe_around, lobe_boxes
from pzoom.model.types import Reals

MOST_LOBES = 5
# A further lobe counts from this share of the first one's energy on.
WEAKEST = 0.01
# A further lobe's summed amplitude, in noise amplitudes, that is worth a fit. It is low, as the fit
# then rejects what is noise.
LEAST_SIGNIFICANCE = 1.8
# Where two aliases match alike, the one that the sweep meant wins by this factor.
MEANT_ALIAS_BONUS = 1.02
# A matched lobe is taken away this many times over, as its ripple is a little off.
MATCH_MARGIN = 1.5
# Under a pre-focused sweep, a further lobe's score in deviations of the noise that is worth a fit:
# about the highest that noise alone reaches.
LEAST_SCORE = 5.0


class PathLobe(NamedTuple):
    """A lobe at its true direction, with its energy above the noise, in units of the noise."""

    lobe: Lobe
    energy: float
    significance: float


def line_lobes(scan: Scan, profile: Profile, most: int = MOST_LOBES) -> list[PathLobe]:
    """The lobes in the order found. Only the first is there whatever its significance."""
    if scan.setup.prefocus_m:
        return _prefocused_lobes(scan, profile, most)
    book = scan.setup.codebook
    left = _kernels.LobeRemainder(*profile, book.period, scan.noise, scan.setup.threshold)
    paths: list[PathLobe] = []
    while len(paths) < most:
        edges, (count, excess, energy) = left.strongest(lobe_boxes(len(profile.u)))
        significance = excess * math.sqrt(scan.depth / count)
        if paths and (significance < LEAST_SIGNIFICANCE or energy < WEAKEST * paths[0].energy):
            break
        seen = Lobe(*edges)
        lobe, shadow = _true_alias(scan, profile, left, seen), None
        if seen.first == 0 or seen.end == len(profile.u):
            lobe = _seen_directly(scan, profile, left.amplitudes(), lobe)
        if not book.even:
            lobe, matched = _whole_lobe(scan, profile, left.amplitudes() - left.floor(), lobe)
            _, _, energy = left.lit_by(lobe, scan.layout.step / 2)
            shadow = MATCH_MARGIN * matched
        paths.append(PathLobe(lobe, energy, significance))
        left.remove(seen, lobe, book.beamwidths[0], shadow)
    return paths


@lru_cache(maxsize=1)
def lobes_of(scan: Scan) -> tuple[Profile, list[PathLobe]]:
    """A line's profile and all its lobes, which several readers of one scan want."""
    profile = scan.profile()
    return profile, line_lobes(scan, profile)


def _prefocused_lobes(scan: Scan, profile: Profile, most: int) -> list[PathLobe]:
    """The lobes that a sweep of plane waves would have shown.

    One pilot shows only how far a curvature is from its own, so all are matched together.
    """
    layout, beamwidth = scan.layout, scan.setup.codebook.beamwidths[0]
    pilots, subcarriers = np.divmod(layout.samples, scan.setup.subcarriers)
    u, stretch = layout.u_x.take(layout.samples), layout.stretch[subcarriers]
    excess = scan.pattern.energies.take(layout.samples) / (scan.noise or 1.0) - 1
    paths: list[PathLobe] = []
    while len(paths) < most:
        centre, half, score = layout.look_filter.best(excess)
        halves = np.abs(half - layout.curvatures)
        outside = np.abs(offsets(scan, u, stretch, centre)) / beamwidth - halves[pilots]
        lit = outside <= 1 + layout.step / beamwidth
        energy, score = float(excess[lit].sum()), score * math.sqrt(scan.symbols)
        if paths and (score < LEAST_SCORE or energy < WEAKEST * paths[0].energy):
            break
        low, high = centre - half * beamwidth, centre + half * beamwidth
        first, end = profile.u.searchsorted([low - layout.step, high + layout.step]).tolist()
        first = min(first, len(profile.u) - 1)
        peak = math.sqrt(1 + excess[lit].max(initial=0))
        paths.append(PathLobe(Lobe(first, max(end, first + 1), peak, low, high), energy, score))
        for pilot, own_half in enumerate(halves.tolist()):
            own = pilots == pilot
            sidelobes = sidelobe_envelope(np.maximum(outside[own], 0), 2 * own_half) ** 2
            shadow = MATCH_MARGIN**2 * excess[own & lit].max(initial=0) * sidelobes
            excess[own] -= np.clip(excess[own], 0, shadow)
        excess[lit] = 0
    return paths


def _seen_directly(scan: Scan, profile: Profile, amplitudes: Reals, lobe: Lobe) -> Lobe:
    """The band's end has cut off an alias, so read the lobe where it shows directly, if it does."""
    direct = np.flatnonzero(np.abs(profile.u - lobe.centre) <= lobe.width / 2 + scan.layout.step)
    if not len(direct):
        return lobe
    return lobe_around(profile.u, amplitudes, direct[0], direct[-1] + 1, scan.setup.threshold)


def _whole_lobe(scan: Scan, profile: Profile, excess: Reals, part: Lobe) -> tuple[Lobe, Reals]:
    """The lobe of the whole aperture, of which `part` is a piece, and its amplitudes[cell]."""
    u = part.centre + offsets(scan, profile.u, profile.stretch, part.centre)
    stretch = float(profile.stretch[part.first : part.end].mean())
    (low, high), matched, _ = match_aperture(scan.setup, 0, u, excess, part.centre, stretch)
    slack = scan.layout.step
    direct = np.flatnonzero((profile.u >= low - slack) & (profile.u <= high + slack))
    first, end = (int(direct[0]), int(direct[-1]) + 1) if len(direct) else part[:2]
    return Lobe(first, end, part.peak, low, high), matched


def sidelobe_envelope(distances: Reals, width: float) -> Reals:
    """A bound on a lobe's sidelobes, over its peak, at distances from its edges, in beamwidths."""
    return _kernels.sidelobe_envelope(distances, width)


def offsets(scan: Scan, u: Reals, stretch: Reals, centre: float) -> Reals:
    """From `centre` to the nearest alias of each look."""
    return _kernels.alias_offsets(u, scan.setup.codebook.period * stretch, centre)


def _true_alias(scan: Scan, profile: Profile, left: _kernels.LobeRemainder, seen: Lobe) -> Lobe:
    """Of the directions that would light `seen`, the one whose every image is lit."""
    period, options = scan.setup.codebook.period, []
    low_period, high_period = (period * profile.stretch.item(i) for i in (seen.first, seen.end - 1))
    for alias in scan.layout.aliases:
        low, high = seen.low + alias * low_period, seen.high + alias * high_period
        if low < 1 and high > -1:
            options.append(Lobe(*seen[:3], min(low, high), max(low, high)))
    if len(options) < 2:
        return options[0] if options else seen

    def match(lobe: Lobe) -> float:
        count, excess, _ = left.lit_by(lobe, scan.layout.step / 2)
        return excess / math.sqrt(max(count, 1))

    return max(
        options, key=lambda lobe: match(lobe) * (MEANT_ALIAS_BONUS if lobe is options[0] else 1)
    )
