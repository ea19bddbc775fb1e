# SPDX-License-Identifier: GPL-3.0-or-later
"""How a converted array stands towards its users."""

import numpy as np

from pzoom.files.arrays import Arrays
from pzoom.files.channel_file import read_positions
from pzoom.files.converters.common import warn
from pzoom.model.lattice import Lattice
from pzoom.model.setup import SPEED_OF_LIGHT_MPS
from pzoom.model.types import Reals

# Sparse arrays have a few wavelengths between elements; millimetres taken as metres give hundreds.
WIDEST_WAVELENGTHS = 20


def users_side(lattice: Lattice, users_m: Reals) -> Reals:
    """The side of the array on which most users stand.

    A plane has two sides. A line has four: with z up, the two level ones, above and below. So this
    says how the array is mounted, and nothing about where in front of it a user is.
    """
    along, _, normal = lattice.axes
    sides = [normal]
    if not lattice.array.planar:
        sides.append(np.cross(along, normal))
    candidates = np.array([sign * side for side in sides for sign in (1, -1)])
    nearest = ((users_m - lattice.centre_m) @ candidates.T).argmax(axis=1)
    return np.asarray(candidates[np.bincount(nearest).argmax()] + 0.0)


def check_spacing(lattice: Lattice, arrays: Arrays) -> None:
    """Warn of positions that seem to be in another unit."""
    wavelengths = lattice.array.column_spacing_m / _wavelength_m(arrays)
    if wavelengths > WIDEST_WAVELENGTHS:
        warn(
            f"the elements are {wavelengths:.0f} wavelengths apart; a bare number is in metres, "
            "so write 5mm, or head a column x_mm"
        )


def _wavelength_m(arrays: Arrays) -> float:
    speed_mps = arrays["c"].item() if "c" in arrays else SPEED_OF_LIGHT_MPS
    return float(speed_mps.real / arrays["fc"].item().real)


def check_geometry(arrays: Arrays) -> None:
    """Warn if no user's first arrivals follow its distances from the elements.

    That shows a wrong spacing, or an array that was turned after its positions were noted.
    """
    if "a" not in arrays or arrays["a"].ndim != 3 or not arrays.get("user_pos", np.empty(0)).size:
        return
    elements_m = read_positions(arrays, "elem_pos")
    wavelength_m = _wavelength_m(arrays)
    speed_mps = wavelength_m * arrays["fc"].item().real
    all_delays_s = np.real(arrays["tau"]).reshape(arrays["a"].shape)
    for user_m, gains, delays_s in zip(
        read_positions(arrays, "user_pos"), arrays["a"], all_delays_s, strict=True
    ):
        lit = gains.any(axis=1)
        first_m = speed_mps * np.where(gains != 0, delays_s, np.inf).min(axis=1)[lit].astype(float)
        errors_m = first_m - np.linalg.norm(elements_m[lit] - user_m, axis=1)
        # An RMS error of a quarter wavelength leaves no beam.
        if lit.any() and errors_m.std() < wavelength_m / 4:
            return
    warn(
        "no user's delays match its distances from the elements; unless all are out of sight, "
        "check the elements' order, spacing and orientation"
    )
