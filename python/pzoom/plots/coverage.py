# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of where a user can be found, and how well."""

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from pzoom.analysis.coverage import Coverage
from pzoom.model.geometry import Array
from pzoom.model.pose import Pose
from pzoom.plots.axes import Map

NOT_FOUND, ARRAY = "#d0d0d0", "#d62728"
# The colours span at least this loss, so that a negligible one does not look grave.
LEAST_LOSS_DB = 3.0


def coverage_figure(coverage: Coverage, array: Array, pose: Pose, title: str) -> Figure:
    """Four maps: the SNR, the pilots that find a user, the beam's loss and the range's error."""
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    figure.suptitle(f"{title}; no user is found in the grey")
    lost, snr_db = np.isnan(coverage.pilots), coverage.snr_db
    most_loss_db = max(coverage.beam_loss_db.max(), LEAST_LOSS_DB)
    most_pilots = np.nanmax([*coverage.pilots.ravel(), 10])
    panels = (
        ("Focused SNR", "dB", snr_db, Normalize(snr_db.min() - 1, snr_db.max() + 1)),
        ("Pilots until found", "pilots", coverage.pilots, LogNorm(1, most_pilots)),
        ("Loss of the data beam", "dB", coverage.beam_loss_db, Normalize(0, most_loss_db)),
        ("Least range error", "% of the range", 100 * coverage.range_share, LogNorm(0.1, 100)),
    )
    for index, (name, unit, table, norm) in enumerate(panels):
        axes = figure.add_subplot(2, 2, index + 1)
        plan = Map(axes, array, pose, name, ARRAY)
        corners = plan.of(coverage.corners_m.reshape(-1, 3)).reshape(2, len(table) + 1, -1)
        axes.pcolormesh(*corners, lost, cmap=ListedColormap([NOT_FOUND]), rasterized=True)
        shown = np.ma.masked_where(lost & bool(index), table)
        colours = "viridis_r" if index else "viridis"
        mesh = axes.pcolormesh(*corners, shown, norm=norm, cmap=colours, rasterized=True)
        bar = figure.colorbar(mesh, ax=axes, label=unit, format=FormatStrFormatter("%g"))
        if isinstance(norm, LogNorm):
            bar.locator = LogLocator(subs=(1, 3))
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure
