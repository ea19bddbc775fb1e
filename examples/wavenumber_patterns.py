# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Figs. 1a and 2, on its 511 x 511 array at 100 GHz.

usage: python wavenumber_patterns.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

import pzoom

SETUP = pzoom.Setup(elements="511x511", carrier_hz=100e9, bandwidth_hz=20e9)
# Fig. 2's three receivers, as wavenumber indices on the carrier and a range in metres.
RECEIVERS = (-20, -250, 2), (-80, 0, 800), (80, 120, 3)


def pattern(domain: pzoom.WavenumberDomain, position_m: tuple[float, float, float]) -> np.ndarray:
    """The amplitudes [l_y, l_x] of one receiver, with a peak of 1."""
    channel = pzoom.Channel.from_geometry(SETUP, position_m)
    amplitudes = np.abs(domain.to_pattern(domain.response(channel)))
    return amplitudes / amplitudes.max()


def draw_boundaries(axes: Axes) -> None:
    """Fig. 1a: the four semi-ellipses over the computed pattern."""
    domain, position_m = pzoom.WavenumberDomain(SETUP), (0.5, 0.5, 1.0)
    extent = (*domain.u_x[[0, -1]], *domain.u_y[[0, -1]])
    axes.imshow(pattern(domain, position_m), "Blues", origin="lower", extent=extent)
    for number, curve in enumerate(domain.boundaries(position_m), 1):
        axes.plot(*curve.T, lw=1.2, color=f"C{number}", label=f"$E_{number}$")
    axes.add_patch(Circle((0, 0), 1, fill=False))
    axes.set(title="Boundaries of a pattern", xlabel="$u_x$", ylabel="$u_y$")
    axes.legend(loc="lower left", fontsize="small")


def draw_zoom(axes: Axes, frequency_hz: float) -> None:
    """Fig. 2: three patterns, the circle of propagating waves and the period of the DFT."""
    domain = pzoom.WavenumberDomain(SETUP, frequency_hz)
    points = [pzoom.Point(2 * x / 511, 2 * y / 511, 1 / range_m) for x, y, range_m in RECEIVERS]
    patterns = [pattern(domain, point.position_m) for point in points]
    image = np.max(patterns, axis=0) ** 0.7
    axes.imshow(image, "Blues", origin="lower", extent=(-255.5, 255.5) * 2, vmax=0.7)
    for number, amplitudes in enumerate(patterns, 1):
        row, column = np.unravel_index(amplitudes.argmax(), amplitudes.shape)
        peak = domain.l_x[column], domain.l_y[row]
        axes.annotate(
            str(number), peak, (-32, 8), textcoords="offset points", arrowprops={"arrowstyle": "-"}
        )
    radius = 255.5 * frequency_hz / SETUP.carrier_hz
    axes.add_patch(Circle((0, 0), radius, fill=False, color="red", ls="--"))
    axes.add_patch(Rectangle((-255.5, -255.5), 511, 511, fill=False, color="red"))
    axes.set(title=f"{frequency_hz / 1e9:.0f} GHz", xlabel="$l_x$", ylabel="$l_y$")
    axes.set(xlim=(-300, 300), ylim=(-300, 300))


if __name__ == "__main__":
    figure = Figure(figsize=(9, 8.6), layout="constrained")
    first, *others = figure.subplots(2, 2).flat
    draw_boundaries(first)
    for panel, subcarrier in zip(others, (0, SETUP.subcarriers // 2, -1), strict=True):
        draw_zoom(panel, SETUP.band.frequencies_hz[subcarrier])
    path = sys.argv[1] if len(sys.argv) > 1 else "wavenumber_patterns.png"
    figure.savefig(path, dpi=100)
    print(f"wrote {path}")
