# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's rejection of the cuts through a lobe that another path has widened."""

import math

import numpy as np

from pzoom.model.edges import Sides
from pzoom.model.types import Indices, Mask, Reals


def clean_sides(cuts: Reals, inner: Mask, beamwidth: float, step: float, reject: bool) -> Sides:
    """One pair of edges from [cut, (low, high, amplitude)], of the ends that are `inner`.

    Every clean cut gives the same pair. Multi-Otsu sorts the widths into three classes, and each
    class proposes the pair that most of its cuts agree on. Cuts through a corner agree on nothing,
    overlapped ones keep one edge of a narrower pair, and those through the other path alone are
    dimmer or hold less energy.
    """
    whole = inner.all(axis=1)
    if not reject or whole.sum() < 6:
        low, high = (cuts[inner[:, end] | ~inner[:, end].any(), end].mean() for end in (0, 1))
        return float(min(low, high)), float(max(low, high))
    cuts = cuts[whole]
    edges, levels = cuts[:, :2], cuts[:, 2]
    widths = edges[:, 1] - edges[:, 0]
    tolerance = 0.75 * max(step, beamwidth) + 0.25 * math.sqrt(np.median(widths) * beamwidth / 2)
    agree = np.abs(edges[:, None] - edges).max(axis=2) <= tolerance
    support = agree @ levels**2
    classes = _width_classes(widths)
    groups = [agree[np.argmax(support * (classes == each))] for each in np.unique(classes)]
    most = max(group.sum() for group in groups)
    groups = [group for group in groups if group.sum() >= min(most, max(3, 0.15 * len(cuts)))]
    brightest = max(np.median(levels[group]) for group in groups)
    groups = [group for group in groups if np.median(levels[group]) >= 0.8 * brightest]
    pairs = np.array([edges[group].mean(axis=0) for group in groups])
    spans = pairs[:, 1] - pairs[:, 0]
    shares_an_edge = np.abs(pairs[:, None] - pairs).min(axis=2) <= 2 * tolerance
    widened = (shares_an_edge & (spans[:, None] > spans + 2 * tolerance)).any(axis=1)
    energies = np.array([levels[group] ** 2 @ widths[group] for group in groups])
    low, high = pairs[np.argmax(energies * ~widened)]
    return float(low), float(high)


def _width_classes(widths: Reals) -> Indices:
    from skimage.filters import threshold_multiotsu

    if np.ptp(widths) < 1e-9 or np.count_nonzero(np.histogram(widths, 64)[0]) < 3:
        return np.asarray(widths > widths.mean(), int)
    return np.digitize(widths, threshold_multiotsu(widths, classes=3, nbins=64))
