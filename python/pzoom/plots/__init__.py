# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of estimates and studies. The names in `__all__` are public.

Each function draws on the matplotlib axis `ax`, or on pyplot's current one, and returns that axis.
They are imported on first use, so that the live display loads no matplotlib.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "plot_pattern": "training",
    "plot_position": "training",
    "plot_illumination": "training",
    "plot_study": "study",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pzoom.plots' has no attribute {name!r}")
    return getattr(import_module(f"pzoom.plots.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
