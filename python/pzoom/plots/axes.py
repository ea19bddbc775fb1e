# SPDX-License-Identifier: GPL-3.0-or-later
"""The axis that a public plot function draws on."""

from matplotlib.axes import Axes

from pzoom.errors import InputError


def given_or_current(ax: Axes | None) -> Axes:
    """`ax`, or else pyplot's current axis. Only then is pyplot loaded, which may seek a screen."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib axis, not a {type(ax).__name__}")
    return ax
