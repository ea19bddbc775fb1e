# SPDX-License-Identifier: GPL-3.0-or-later
"""The received pattern: curves for a line array, an image for a planar one, or coded pilots."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF
from PyQt5.QtWidgets import QStackedWidget, QVBoxLayout, QWidget

from pzoom.analysis.pilot_view import pilot_view
from pzoom.analysis.view import pattern_view
from pzoom.estimators.detection.scan import shows_lobes
from pzoom.estimators.estimate import Estimate
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.qt.plot import EDGES, FITTED, MEASURED, Plot, Span, pen, set_points

_HEIGHTS = (0.0, 1.25)


class LinePattern(QWidget):
    """The whole sweep, above a close-up of the lobe with its edges and the fitted curve."""

    def __init__(self, sector: Span) -> None:
        super().__init__()
        self._sector = self._window = sector
        whole = Plot("", "sweep", legend=False)
        self._close = Plot("direction cosine u", "amplitude")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for plot, share in (whole, 1), (self._close, 3):
            column.addWidget(plot, share)
            plot.getAxis("left").setWidth(48)
            plot.follow(sector, _HEIGHTS)
        self._shade = pg.LinearRegionItem(sector, movable=False, brush="#00000014", pen="#00000000")
        whole.addItem(self._shade)
        self._sweep = whole.curve(None, pen=pen(MEASURED))
        dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": MEASURED, "symbolPen": None}
        self.received = self._close.curve("received", pen=pen(MEASURED), **dots)
        self.fitted = self._close.curve("fitted", pen=pen(FITTED, 2))
        self.edges = self._close.curve("edges", pen=pen(EDGES, 1.5, dashed=True), connect="pairs")

    def draw(self, estimate: Estimate) -> None:
        """Replace what is shown."""
        view = pattern_view(estimate)
        self._sweep.setData(view.u_x, view.amplitudes)
        self.received.setData(view.u_x, view.amplitudes)
        if view.edges is None or view.fitted is None:
            self.fitted.setData([], [])
            self.edges.setData([], [])
            self._window = self._sector
        else:
            low, high = view.edges.tolist()
            level = view.threshold
            self.fitted.setData(view.u_x, view.fitted)
            self.edges.setData([low, low, high, high, low, high], [0, 1, 0, 1, level, level])
            self._frame(low, high, float(np.median(np.diff(view.u_x))))
        self._shade.setRegion(self._window)
        self._close.follow(self._window, _HEIGHTS)

    def _frame(self, low: float, high: float, step: float) -> None:
        """Move the close-up only when the lobe no longer suits it, or noise would shake it."""
        half = max(1.25 * (high - low), 12 * step)
        start, end = self._window
        margin = (end - start) / 8
        if low < start + margin or high > end - margin or end - start > 3.5 * half:
            self._window = (low + high) / 2 - half, (low + high) / 2 + half


class PlanePattern(Plot):
    """The amplitude over both direction cosines, with the measured and the fitted outline."""

    def __init__(self, sector: Span) -> None:
        super().__init__("direction cosine u<sub>x</sub>", "direction cosine u<sub>y</sub>")
        self.setMinimumHeight(340)
        self.setAspectLocked()
        self.follow(sector, (-1, 1))
        self.received = pg.ImageItem(axisOrder="row-major")
        self.received.setLookupTable(pg.ColorMap([0, 1], ["#f4f6f8", "#08306b"]).getLookupTable())
        self.addItem(self.received)
        self.fitted = self.curve("fitted", pen=pen(FITTED, 2))
        self.edges = self.curve("edges", pen=pen(EDGES, 1.5, dashed=True))

    def draw(self, estimate: Estimate) -> None:
        """Replace what is shown."""
        view = pattern_view(estimate)
        assert view.u_y is not None
        (left, right), (bottom, top) = _extent(view.u_x), _extent(view.u_y)
        self.received.setImage(view.amplitudes, levels=(0, 1))
        self.received.setRect(QRectF(left, bottom, right - left, top - bottom))
        set_points(self.edges, view.edges)
        set_points(self.fitted, view.fitted)


class PilotPattern(Plot):
    """Pilots that have no direction on each subcarrier, one above the other."""

    def __init__(self) -> None:
        super().__init__("", "amplitude of each pilot")
        self.setMinimumHeight(340)
        self.getAxis("left").setTickSpacing(1, 1)
        self.received = self.curve("received", pen=pen(MEASURED, 2), connect="finite")
        self.fitted = self.curve("fitted", pen=pen(FITTED), connect="finite")

    def draw(self, estimate: Estimate) -> None:
        """Replace what is shown."""
        view = pilot_view(estimate)
        set_points(self.received, view.stacked(view.amplitudes))
        set_points(self.fitted, view.stacked(view.fitted))
        self.getAxis("bottom").setLabel(view.label)
        self.follow(_extent(view.places), (0, 1.12 * len(view.amplitudes)))


class Patterns(QStackedWidget):
    """Whichever suits each estimate. A user too weak for the sweep is found by coded pilots."""

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        self._lobes = (PlanePattern if setup.array.planar else LinePattern)(setup.sector)
        self._pilots = PilotPattern()
        self.addWidget(self._lobes)
        self.addWidget(self._pilots)
        self.setCurrentIndex(setup.plan.coded)

    def draw(self, estimate: Estimate) -> None:
        """Replace what is shown, if the estimate has a pattern."""
        if estimate.pattern:
            shown = self._lobes if shows_lobes(estimate.pattern) else self._pilots
            shown.draw(estimate)
            self.setCurrentWidget(shown)


def _extent(centres: Reals) -> Span:
    half = (centres[-1] - centres[0]) / max(1, len(centres) - 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)
