# SPDX-License-Identifier: GPL-3.0-or-later
"""Where before an array a user can be found, and how well."""

import math
from typing import NamedTuple

import numpy as np

from pzoom.analysis.link_budget import Level
from pzoom.analysis.outlook import Outlook
from pzoom.analysis.resolution import whole_sweep
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# The cells of a map, across the sector and in range. Each costs some milliseconds.
ANGLES, RANGES = 30, 16


class Coverage(NamedTuple):
    """The cells of a fan from the array's centre, through the middle of the sector along y.

    corners_m: [range + 1, angle + 1, (x, y, z)], in the array's frame.
    centres_m: [range, angle, (x, y, z)]. The other tables are [range, angle], and are of these.
    pilots: until the user is found; NaN where they are not.
    range_share: the bound on the range's deviation, over the range; NaN likewise.
    """

    corners_m: Reals
    centres_m: Reals
    snr_db: Reals
    pilots: Reals
    beam_loss_db: Reals
    range_share: Reals


def coverage_of(setup: Setup, level: Level, estimator: object, reach_m: float) -> Coverage:
    """From one aperture out to `reach_m`."""
    setup = whole_sweep(setup)
    ranges_m = np.linspace(setup.array.aperture_m, reach_m, 2 * RANGES + 1)
    places_m = ranges_m[:, None, None] * directions_across(setup, 2 * ANGLES + 1)
    centres_m = places_m[1::2, 1::2]
    cells = [_cell(Outlook(setup, level, estimator, each)) for each in centres_m.reshape(-1, 3)]
    tables = np.transpose(cells).reshape(-1, RANGES, ANGLES)
    return Coverage(places_m[::2, ::2], centres_m, *tables)


def directions_across(setup: Setup, count: int) -> Reals:
    """[direction, (u_x, u_y, u_z)]: at even angles from edge to edge of the sector along x."""
    u_y = float(setup.plan.sectors[1].mean())
    rest = math.sqrt(1 - u_y**2)
    angles = np.linspace(*np.arcsin(np.clip(np.divide(setup.sector, rest), -1, 1)), count)
    return np.column_stack([rest * np.sin(angles), np.full(count, u_y), rest * np.cos(angles)])


def _cell(outlook: Outlook) -> tuple[float, float, float, float]:
    if not outlook.finding:
        return outlook.snr_db, math.nan, outlook.beam_loss_db, math.nan
    share = outlook.range_std_m() / math.hypot(*outlook.position_m)
    return outlook.snr_db, outlook.finding.spent, outlook.beam_loss_db, share
