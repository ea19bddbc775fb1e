# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes `from gnuradio import pzoom` give the names of `pzoom`."""

from pzoom import __all__, __dir__, __getattr__, __version__  # noqa: F401
