# SPDX-License-Identifier: GPL-3.0-or-later
"""The axis that a public plot function draws on, and a map on one."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pzoom.errors import InputError
from pzoom.model.geometry import Array
from pzoom.model.pose import OWN_POSE, Pose
from pzoom.model.types import Reals


def given_or_current(ax: Axes | None) -> Axes:
    """`ax`, or else pyplot's current axis. Only then is pyplot loaded, which may seek a screen."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib axis, not a {type(ax).__name__}")
    return ax


class Map:
    """Draws in the coordinates that an array was given in, along the axis nearest to its own y."""

    def __init__(self, axes: Axes, array: Array, pose: Pose, title: str, colour: str) -> None:
        self._pose, hidden = pose, int(np.abs(pose.axes[1]).argmax())
        self._shown = [axis for axis in range(3) if axis != hidden]
        across, up = (f"{'xyz'[axis]}, m" for axis in self._shown)
        view = "from above" if pose is OWN_POSE else f"seen along {'xyz'[hidden]}"
        axes.set(xlabel=across, ylabel=up, title=f"{title}, {view}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.1)
        self.ends_m = np.outer(array.x_m[[0, -1]], [1, 0, 0])
        axes.plot(*self.of(self.ends_m), color=colour, lw=4, label="array")

    def of(self, places_m: ArrayLike) -> Reals:
        """[(across, up), place], of [place, (x, y, z)] in the array's own frame."""
        return np.asarray(self._pose.from_array_frame(places_m)[:, self._shown].T)
