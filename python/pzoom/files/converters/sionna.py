# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna RT's `Paths`, live or saved.

`Paths.cir()` gives a[rx, rx antenna, tx, tx antenna, path, time], with the carrier's phase in it.
`Paths.a` has neither the last axis nor that phase. tau has the first five axes, and is −1 where a
path is absent. Dr.Jit keeps a complex tensor as a pair of real ones, and points as [3, point].
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError, warn
from pzoom.files.arrays import Arrays
from pzoom.files.channel_file import NO_NEAR_FIELD, baseband_flag
from pzoom.files.converters.common import Y_AXIS, Given, first_of, saved_positions
from pzoom.model.types import Reals

NAMES = ("a", "tau", "fc", "frequency", "sources", "targets", "elem_pos", "user_pos", "baseband")
_SYNTHETIC = f"it has {NO_NEAR_FIELD}; trace again with synthetic_array=False"


def is_paths(source: object) -> bool:
    """Whether this is a live `Paths`, which is told without importing Sionna."""
    return all(hasattr(source, name) for name in ("cir", "synthetic_array", "sources", "targets"))


def saved(paths: Any) -> Arrays:
    """A live `Paths` as the arrays that one would save from it."""
    if paths.synthetic_array:
        raise InputError(_SYNTHETIC)
    arrays = {name: np.array(getattr(paths, name)) for name in ("tau", "sources", "targets")}
    arrays["a"] = np.array([np.array(part) for part in paths.a])
    arrays["baseband"] = np.array(False)
    # Paths has no public name for its carrier. Without this one, the caller is asked for it.
    if hasattr(paths, "_frequency"):
        arrays["fc"] = np.array(paths._frequency)
    return arrays


def read(arrays: Arrays, given: Given) -> Arrays:
    """The end whose devices have more antennas is the array, and each device opposite is a user."""
    gains, delays_s, from_cir = _tensors(arrays)
    ends = ["targets", "sources"]
    if gains.shape[1] > gains.shape[3] or gains.shape[2] * gains.shape[3] == 1:
        gains, delays_s = (each.transpose(2, 3, 0, 1, 4) for each in (gains, delays_s))
        ends.reverse()
    users, antennas, devices, ports, _ = gains.shape
    if antennas > 1:
        warn(f"each user has {antennas} antennas; the first is taken")
    if devices > 1 and ports > 1:
        warn(f"the {devices} arrays of {ports} antennas are taken as one")
    result = {}
    elements_m = given.elements_m(devices * ports, Y_AXIS)
    if elements_m is None:
        elements_m = saved_positions(arrays, "elem_pos", ends[1])
    if elements_m is not None:
        result["elem_pos"] = elements_m
        if 2 * len(elements_m) == devices * ports:
            warn("each element has two polarizations; the first is taken")
            ports //= 2
    if (users_m := saved_positions(arrays, "user_pos", ends[0])) is not None:
        result["user_pos"] = _first_antennas(users_m, users)
    if (carrier_hz := first_of(arrays, "fc", "frequency")) is not None:
        result["fc"] = carrier_hz
    # Five axes are Paths.a, or one time step of cir(): that is left to the check of the file.
    if (declared := baseband_flag(arrays)) is not None or from_cir:
        result["baseband"] = np.array(declared is not False)
    gains, delays_s = (
        each[:, 0, :, :ports].reshape(users, devices * ports, -1) for each in (gains, delays_s)
    )
    absent = delays_s == -1
    return {**result, "a": np.where(absent, 0, gains), "tau": np.where(absent, 0, delays_s)}


def _tensors(arrays: Arrays) -> tuple[NDArray[Any], Reals, bool]:
    """Gains and delays with five axes, and whether the gains had one for time."""
    gains, delays_s = arrays["a"], arrays["tau"]
    if delays_s.ndim == 3:
        raise InputError(_SYNTHETIC)
    if not np.iscomplexobj(gains) and len(gains) == 2 and gains.shape[1:6] == delays_s.shape:
        gains = gains[0] + 1j * gains[1]
    if gains.ndim > 6 or delays_s.ndim != 5 or gains.shape[:5] != delays_s.shape:
        raise InputError(
            f"a is {gains.shape} and tau {delays_s.shape}; save both as Paths.cir() gives them"
        )
    if not gains.size:
        raise InputError("it has no paths; check that the users can be reached")
    if gains.ndim == 5:
        return gains, delays_s, False
    if gains.shape[5] > 1:
        warn(f"it has {gains.shape[5]} time steps; the first is taken")
    return gains[..., 0], delays_s, True


def _first_antennas(positions_m: Reals, users: int) -> Reals:
    if len(positions_m) % users:
        raise InputError(f"it has {users} users and {len(positions_m)} positions for them")
    return positions_m[:: len(positions_m) // users]
