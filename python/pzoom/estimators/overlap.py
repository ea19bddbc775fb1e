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
    those through the other path alone are dimmer, and overlapped ones are wider.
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
    narrowest = min(np.median(widths[group]) for group in groups)
    # Classes that differ by no more than the tolerance are one population, cut arbitrarily.
    alike = [group for group in groups if np.median(widths[group]) <= narrowest + 2 * tolerance]
    low, high = edges[max(alike, key=lambda group: (levels[group] ** 2).sum())].mean(axis=0)
    return float(low), float(high)


def _width_classes(widths: Reals) -> Indices:
    from skimage.filters import threshold_multiotsu

    if np.ptp(widths) < 1e-9 or np.count_nonzero(np.histogram(widths, 64)[0]) < 3:
        return np.asarray(widths > widths.mean(), int)
    return np.digitize(widths, threshold_multiotsu(widths, classes=3, nbins=64))
