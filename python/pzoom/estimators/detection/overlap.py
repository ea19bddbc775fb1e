# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's rejection of the cuts through a lobe that another path has widened."""

import math

import numpy as np

from pzoom.model.edges import Sides
from pzoom.model.types import Indices, Mask, Reals

# These were set on the `planar` study, whose errors would show a bad value.
# Three classes need two cuts each.
FEWEST_CUTS = 6
# Two cuts agree within this share of the step between looks, plus this share of an edge's softness.
STEP_TOLERANCE, SOFTNESS_TOLERANCE = 0.75, 0.25
# A group of cuts counts from this many on, and from this share of all the cuts.
FEWEST_IN_GROUP, LEAST_GROUP_SHARE = 3, 0.15
# A group below this share of the brightest one's amplitude runs through the other path.
LEAST_BRIGHTNESS = 0.8
HISTOGRAM_BINS = 64


def clean_sides(cuts: Reals, inner: Mask, beamwidth: float, step: float, reject: bool) -> Sides:
    """One pair of edges from [cut, (low, high, amplitude)], of the ends that are `inner`.

    Every clean cut gives the same pair. Multi-Otsu sorts the widths into three classes, and each
    class proposes the pair that most of its cuts agree on. Cuts through a corner agree on nothing,
    overlapped ones keep one edge of a narrower pair, and those through the other path alone are
    dimmer or hold less energy.
    """
    whole = inner.all(axis=1)
    if not reject or whole.sum() < FEWEST_CUTS:
        low, high = (cuts[inner[:, end] | ~inner[:, end].any(), end].mean() for end in (0, 1))
        return float(min(low, high)), float(max(low, high))
    cuts = cuts[whole]
    edges, levels = cuts[:, :2], cuts[:, 2]
    widths = edges[:, 1] - edges[:, 0]
    softness = math.sqrt(np.median(widths) * beamwidth / 2)
    tolerance = STEP_TOLERANCE * max(step, beamwidth) + SOFTNESS_TOLERANCE * softness
    agree = np.abs(edges[:, None] - edges).max(axis=2) <= tolerance
    support = agree @ levels**2
    classes = _width_classes(widths)
    groups = [agree[np.argmax(support * (classes == each))] for each in np.unique(classes)]
    most = max(group.sum() for group in groups)
    fewest = min(most, max(FEWEST_IN_GROUP, LEAST_GROUP_SHARE * len(cuts)))
    groups = [group for group in groups if group.sum() >= fewest]
    brightest = max(np.median(levels[group]) for group in groups)
    groups = [group for group in groups if np.median(levels[group]) >= LEAST_BRIGHTNESS * brightest]
    pairs = np.array([edges[group].mean(axis=0) for group in groups])
    spans = pairs[:, 1] - pairs[:, 0]
    shares_an_edge = np.abs(pairs[:, None] - pairs).min(axis=2) <= 2 * tolerance
    widened = (shares_an_edge & (spans[:, None] > spans + 2 * tolerance)).any(axis=1)
    energies = np.array([levels[group] ** 2 @ widths[group] for group in groups])
    low, high = pairs[np.argmax(energies * ~widened)]
    return float(low), float(high)


def _width_classes(widths: Reals) -> Indices:
    if np.ptp(widths) < 1e-9 or np.count_nonzero(np.histogram(widths, HISTOGRAM_BINS)[0]) < 3:
        return np.asarray(widths > widths.mean(), int)
    return np.digitize(widths, otsu_thresholds(widths))


def otsu_thresholds(values: Reals) -> Reals:
    """The two edges of the histogram that part it best into three classes.

    They maximize the variance between the classes, and so Σ (class's sum)² / (class's size).
    """
    counts, edges = np.histogram(values, HISTOGRAM_BINS)
    sizes, sums = np.cumsum(counts), np.cumsum(counts * np.arange(HISTOGRAM_BINS))
    ends = np.array([*np.triu_indices(HISTOGRAM_BINS - 1, 1)])
    size = np.diff(sizes[ends], axis=0, prepend=0, append=sizes[-1])
    total = np.diff(sums[ends], axis=0, prepend=0, append=sums[-1])
    best = ends[:, np.argmax((total**2 / np.maximum(size, 1)).sum(axis=0))]
    return np.asarray(edges[best + 1])
