# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether there is a user at all, at a stated false-alarm rate.

Under noise alone, a box's share of all the energy has a beta distribution, whatever the noise
level. Every box gets an equal part of the rate, so the stated rate is an upper bound. Pilots
that show no lobes are tested likewise, by the match at each point of `grid_search.py`.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betaincinv

from pzoom import _kernels
from pzoom.estimators.detection.grid_search import search_of
from pzoom.estimators.detection.scan import Layout, Scan
from pzoom.model.edges import boxes
from pzoom.model.types import Indices, Reals

# Each box is twice as wide as the last. A line has few enough of them to overlap three to a width.
WIDTH_RATIO = 2.0
LINE_OVERLAP = 3


def box_extents(shape: tuple[int, ...]) -> list[tuple[Indices, Indices]]:
    """For each axis of [row, column], the windows [first, end) whose products are the boxes."""
    return [boxes(count, WIDTH_RATIO, LINE_OVERLAP if shape[0] == 1 else 1) for count in shape]


@lru_cache(maxsize=64)
def _native_boxes(shape: tuple[int, ...]) -> list[_kernels.Boxes]:
    return [
        _kernels.Boxes(*each, count) for each, count in zip(box_extents(shape), shape, strict=True)
    ]


def box_sums(cells: Reals) -> Reals:
    """[row window, column window]"""
    return _kernels.box_sums(cells, *_native_boxes(cells.shape))


@lru_cache(maxsize=8)
def _limits(layout: Layout, symbols: int, false_alarm: float) -> Reals:
    """The share of the energy above which each box holds a user."""
    counts = box_sums(layout.counts).astype(np.int32)
    everything = int(layout.counts.sum())
    chance = false_alarm / np.count_nonzero(counts)
    sizes = 1 + np.flatnonzero(np.bincount(counts.ravel())[1:everything])
    limits = np.full(everything + 1, np.inf)
    limits[sizes] = 1 - betaincinv((everything - sizes) * symbols, sizes * symbols, chance)
    return np.asarray(limits[counts])


def detect(scan: Scan, false_alarm: float | None = None) -> bool:
    """Whether the pattern holds more than noise; by default at the set-up's false-alarm rate."""
    false_alarm = false_alarm or scan.setup.false_alarm
    if false_alarm == 1:
        return bool(scan.active_energies.any())
    if not scan.lobes:
        return search_of(scan).detects(false_alarm)
    rows, columns = _native_boxes(scan.layout.shape)
    limits = _limits(scan.layout, scan.symbols, false_alarm)
    return _kernels.any_box_above(scan.sums, rows, columns, limits)
