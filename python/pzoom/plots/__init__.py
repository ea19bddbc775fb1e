# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of estimates and studies. The names in `__all__` are public.

Each function draws on the matplotlib axis `ax`, or on pyplot's current one, and returns that axis.
"""

from pzoom.plots.study import plot_study
from pzoom.plots.training import plot_illumination, plot_pattern, plot_position

__all__ = ["plot_illumination", "plot_pattern", "plot_position", "plot_study"]
