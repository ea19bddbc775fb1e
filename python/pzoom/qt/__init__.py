# SPDX-License-Identifier: GPL-3.0-or-later
"""The live display. It needs PyQt5 and pyqtgraph, and nothing else in the package imports it."""

# In a plain install, this says what is missing.
import pzoom.blocks  # noqa: F401

# isort: split
# Before the rest, as pyqtgraph takes whichever Qt is loaded, and GNU Radio's windows are Qt 5.
import PyQt5.QtWidgets  # noqa: F401

from pzoom.qt.display import Display
from pzoom.qt.link_display import LinkDisplay

__all__ = ["Display", "LinkDisplay"]
