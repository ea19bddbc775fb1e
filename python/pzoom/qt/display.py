# SPDX-License-Identifier: GPL-3.0-or-later
"""The widget that watches a localization sink."""

import atexit
import gc
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike
from PyQt5 import sip
from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QGridLayout, QLabel, QSizePolicy, QWidget

from pzoom.blocks.messages import checked_setup
from pzoom.errors import InputError, whole
from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import Point, as_position
from pzoom.model.setup import Setup
from pzoom.qt.aperture import Aperture
from pzoom.qt.map import Map
from pzoom.qt.pattern import Patterns
from pzoom.qt.plot import with_error
from pzoom.units import counted

REFRESH_MS = 50
MAX_TRAIL = 10_000
WINDOW_SIZE = QSize(1060, 560)


@runtime_checkable
class Source(Protocol):
    """A localization sink, or a receiver."""

    def latest(self) -> Estimate | None:
        """The last estimate, if there has been one."""


class LiveWidget(QWidget):
    """A grid of plots, which a timer refreshes."""

    def __init__(self) -> None:
        super().__init__()
        atexit.register(self._dismantle, QApplication.instance())
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._timer = QTimer(self)

    def _begin(self, refresh: Callable[[], None]) -> None:
        self._timer.timeout.connect(refresh)
        self._timer.start(REFRESH_MS)

    def showEvent(self, event: Any) -> None:
        """Called by Qt. A flowgraph's window opens too small, unless it has a saved size."""
        window = self.window()
        if not window.testAttribute(Qt.WidgetAttribute.WA_Resized):
            window.resize(window.size().expandedTo(WINDOW_SIZE))

    def _dismantle(self, _application: object) -> None:
        """Free the plots while the application, which this call keeps alive, still stands.

        PyQt5's own exit handler now and then crashes on the objects that pyqtgraph leaves it.
        """
        if not sip.isdeleted(self):
            sip.delete(self)
        self.__dict__.clear()
        gc.collect()


class Display(LiveWidget):
    """The pattern, the map and the lit aperture of `sink`'s latest estimate, and its figures.

    It asks the sink from Qt's own thread, so a slow screen skips estimates and holds up nothing.

    truth_m: (x, y, z) to mark on the map.
    trail: how many past positions stay on the map.
    """

    def __init__(
        self, setup: Setup, sink: Source, truth_m: ArrayLike | None = None, trail: int = 100
    ) -> None:
        super().__init__()
        if not isinstance(sink, Source):
            raise InputError(f"the display needs a localization sink or a receiver, not {sink!r}")
        array = checked_setup(setup).array
        self._sink = sink
        self._shown: Estimate | None = None
        self._caption = QLabel("waiting for the first estimate")
        # A longer caption must not resize the window.
        self._caption.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self._pattern = Patterns(setup)
        self._direction = _cosines if array.planar else _angle
        self._map = Map(array, whole("trail", trail, 0, MAX_TRAIL))
        self._aperture = Aperture(array)
        self.set_truth(truth_m)
        grid = self._grid
        grid.addWidget(self._caption, 0, 0, 1, 2)
        for column, widget in enumerate((self._pattern, self._map)):
            grid.addWidget(widget, 1, column)
            grid.setColumnStretch(column, 1)
        grid.addWidget(self._aperture, 2, 0, 1, 2)
        self._begin(self.refresh)

    def set_truth(self, truth_m: ArrayLike | None) -> None:
        """Move the mark of the true position; None removes it."""
        self._map.set_truth(None if truth_m is None else as_position("truth_m", truth_m))

    def refresh(self) -> None:
        """Draw the latest estimate, if it is new. A timer calls this."""
        estimate = self._sink.latest()
        if estimate is None or estimate is self._shown:
            return
        self._shown = estimate
        self._caption.setText(caption(estimate, self._direction))
        self._caption.setToolTip(estimate.reason or "")
        self._map.draw(estimate)
        self._aperture.draw(estimate)
        self._pattern.draw(estimate)


def _angle(point: Point, deviation_deg: float | None) -> str:
    """A line measures one angle."""
    return f"angle {with_error(point.angle_deg, deviation_deg)}°"


def _cosines(point: Point, _deviation_deg: float | None) -> str:
    return f"u = ({point.u_x:.3f}, {point.u_y:.3f})"


def caption(estimate: Estimate, direction: Callable[[Point, float | None], str]) -> str:
    """The status, and whatever figures the estimate has."""
    parts = [f"<b>{estimate.status.replace('_', ' ')}</b>"]
    if estimate.verified is not None:
        parts.append("beam verified" if estimate.verified else "beam fell short")
    if estimate.range_m:
        parts.append(f"range {with_error(estimate.range_m, estimate.range_std_m)} m")
    if estimate.user:
        parts.append(direction(estimate.user, estimate.angle_std_deg))
    if estimate.position_m:
        parts.append("at ({:.3f}, {:.3f}, {:.3f}) m".format(*estimate.position_m))
    parts.append(counted(estimate.pilots, "pilot"))
    parts.append(estimate.estimator)
    return " &nbsp;·&nbsp; ".join(parts)
