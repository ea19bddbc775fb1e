# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a calibration: each element's gain, phase and delay."""

import numpy as np
from matplotlib.figure import Figure

from pzoom.model.calibration import Calibration
from pzoom.model.geometry import Array
from pzoom.plots.training import FITTED, RECEIVED

# Of all a plane's markers together, in square points.
MARKER_AREA = 30_000


def aperture_figure(array: Array, calibration: Calibration) -> Figure:
    """Along the line, or over the plane. Dead elements are crosses."""
    gains, alive = calibration.gains, calibration.gains != 0
    x_m, y_m, _ = array.positions_m.T
    panels = {
        "gain, dB": (20 * np.log10(np.abs(gains[alive])), "viridis"),
        "phase, °": (np.angle(gains[alive], deg=True), "twilight"),
        "delay, ps": (1e12 * calibration.delays_s[alive], "viridis"),
    }
    figure = Figure(figsize=(12, 3.8) if array.planar else (8, 5.5), layout="constrained")
    grid = figure.subplots(*((1, 3) if array.planar else (3, 1)), sharex=True)
    for axes, (label, (values, colours)) in zip(grid, panels.items(), strict=True):
        if array.planar:
            size = min(MARKER_AREA / array.size, 200)
            dots = axes.scatter(x_m[alive], y_m[alive], size, values, "s", colours, linewidths=0)
            figure.colorbar(dots, label=label)
            axes.set(xlabel="x, m", ylabel="y, m", aspect="equal")
        else:
            axes.plot(x_m[alive], values, ".", color=RECEIVED, ms=4)
            axes.set(ylabel=label)
        axes.plot(x_m[~alive], y_m[~alive], "x", color=FITTED, label="dead")
    grid[-1].set(xlabel="x, m")
    if not alive.all():
        grid[0].legend(fontsize="small", loc="upper right")
    figure.suptitle(f"The aperture: {array.size} elements, {np.count_nonzero(~alive)} dead")
    return figure
