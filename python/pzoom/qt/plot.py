# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display's plots share: colours, and a view that follows until the user takes over."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from pzoom.model.geometry import Array

INK, MEASURED, EDGES, FITTED, TRUTH = "#333333", "#1f77b4", "#2ca02c", "#ff7f0e", "#000000"
ECHO = "#7b3fa0"
Span = tuple[float, float]


def pen(colour: str, width: float = 1, dashed: bool = False) -> Any:
    """A line style."""
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else None)


class Plot(pg.PlotWidget):
    """The code sets the view until the user drags or zooms it; a double click undoes that."""

    def __init__(self, bottom: str, left: str, legend: bool = True) -> None:
        super().__init__(background="w", enableMenu=False)
        self.setAntialiasing(True)
        self.hideButtons()
        self.setMinimumSize(340, 130)
        for side, text in ("bottom", bottom), ("left", left):
            axis = self.getAxis(side)
            axis.setPen(INK)
            axis.setTextPen(INK)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(text)
        if legend:
            self.addLegend(offset=(4, 1), labelTextColor=INK, colCount=5)
        self._wanted: tuple[Span, Span] | None = None
        self._held = False
        self.getViewBox().sigRangeChangedManually.connect(self._hold)

    def curve(self, name: str | None, **style: Any) -> Any:
        """An empty curve, in the legend if it has a name."""
        return self.plot([], [], name=name, antialias=True, **style)

    def marks(self, name: str | None, symbol: str, size: int, colour: str) -> Any:
        """The same, as points that no line joins."""
        style = {"symbolSize": size, "symbolBrush": colour, "symbolPen": None}
        return self.curve(name, pen=None, symbol=symbol, **style)

    def follow(self, across: Span, up: Span) -> None:
        """Show this area, unless the user has chosen another."""
        self._wanted = across, up
        if not self._held:
            self.setRange(xRange=across, yRange=up, padding=0)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Called by Qt."""
        self._held = False
        if self._wanted:
            self.follow(*self._wanted)

    def _hold(self, *_: object) -> None:
        self._held = True


class Plan(Plot):
    """A map along y, with the array on it."""

    def __init__(self, array: Array) -> None:
        super().__init__("x (m)", "z (m)")
        self.setAspectLocked()
        self.showGrid(x=True, y=True, alpha=0.12)
        self.curve("array", pen=pen(INK, 5)).setData(array.x_m[[0, -1]], [0, 0])


def set_points(curve: Any, points: Any) -> None:
    """Show [point, (across, up)], or nothing for None."""
    curve.setData(*np.reshape([] if points is None else points, (-1, 2)).T)


def with_error(value: float, deviation: float | None) -> str:
    """A figure for a caption, with its deviation if that is known."""
    known = deviation is not None and math.isfinite(deviation)
    return f"{value:.3f} ± {deviation:.3f}" if known else f"{value:.3f}"
