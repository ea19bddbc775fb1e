# SPDX-License-Identifier: GPL-3.0-or-later
"""How a converted array stands towards its users."""

from collections import defaultdict
from typing import Any

import numpy as np

from pzoom.errors import warn
from pzoom.files.arrays import Arrays
from pzoom.files.channel_file import ChannelFile, read_positions
from pzoom.model.lattice import Lattice
from pzoom.model.types import Reals
from pzoom.units import missing_units


def users_side(lattice: Lattice, users_m: Reals) -> Reals:
    """The side of the array on which most users stand.

    A plane has two sides. A line has four: with z up, the two level ones, above and below. So this
    says how the array is mounted, and nothing about where in front of it a user is.
    """
    sides = lattice.axes[len(lattice.array.sides) :][::-1]
    candidates = np.array([sign * side for side in sides for sign in (1, -1)])
    nearest = ((users_m - lattice.centre_m) @ candidates.T).argmax(axis=1)
    return np.asarray(candidates[np.bincount(nearest).argmax()] + 0.0)


def check_units(file: ChannelFile) -> None:
    """Warn of a spacing or a carrier whose unit was plainly forgotten."""
    fields: dict[str, Any] = defaultdict(lambda: None, bandwidth_hz=np.inf)
    fields["carrier_hz"], fields["wave_speed_mps"] = file.carrier_hz, file.wave_speed_mps
    fields["spacing_m"] = file.lattice.array.column_spacing_m
    for text in missing_units(fields):
        warn(text)


def check_geometry(file: ChannelFile, arrays: Arrays) -> None:
    """Warn if no user's first arrivals follow its distances from the elements.

    That shows a wrong spacing, or an array that was turned after its positions were noted.
    """
    if "a" not in arrays or arrays["a"].ndim != 3 or file.user_positions_m is None:
        return
    elements_m = read_positions(arrays, "elem_pos")
    carrier_hz, speed_mps = file.carrier_hz, file.wave_speed_mps
    all_delays_s = np.real(arrays["tau"]).reshape(arrays["a"].shape)
    for user_m, gains, delays_s in zip(
        file.user_positions_m, arrays["a"], all_delays_s, strict=True
    ):
        lit = gains.any(axis=1)
        first_m = speed_mps * np.where(gains != 0, delays_s, np.inf).min(axis=1)[lit].astype(float)
        errors_m = first_m - np.linalg.norm(elements_m[lit] - user_m, axis=1)
        # An RMS error of a quarter wavelength leaves no beam.
        if lit.any() and errors_m.std() < speed_mps / carrier_hz / 4:
            return
    warn(
        "no user's delays match its distances from the elements; unless all are out of sight, "
        "check the elements' order, spacing and orientation"
    )
