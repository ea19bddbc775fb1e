# SPDX-License-Identifier: GPL-3.0-or-later
"""SOFA (AES69) impulse responses and transfer functions, read by sofar.

Data is [measurement, receiver, sample], with a last axis for the emitter in some conventions.
Receivers are placed in the listener's frame and emitters in the source's, in which x is the view
and z is up. Either end may move from one measurement to the next.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError
from pzoom.files.arrays import MAX_FILE_BYTES, Arrays
from pzoom.files.converters.common import X_AXIS, Given, check_size, library, of_sound
from pzoom.files.text import readable_file
from pzoom.model.types import Indices, Reals

# Positions that agree to this many decimals of a metre are the same place.
DECIMALS = 6


def read(path: Path, given: Given) -> Arrays:
    """The receivers' places are the array, unless there is only one; then the emitters' are."""
    sofar = library("sofar", "sofar", "sofa")
    readable_file(path, MAX_FILE_BYTES)
    try:
        with sofar.SofaStream(str(path)) as file:
            values, result = _data(file, given)
            shape = values.shape[:3]
            late = np.broadcast_to(_variable(file, "Data_Delay", "MRE", 0.0), shape)
            receivers_m = _placed(file, "Listener", "Receiver")[:, :, None]
            emitters_m = _placed(file, "Source", "Emitter")[:, None]
            ends_m = [np.broadcast_to(each, (*shape, 3)) for each in (receivers_m, emitters_m)]
    except InputError:
        raise
    except Exception as error:
        # sofar passes on the errors of netCDF, and a missing variable is an AttributeError.
        raise InputError(f"it is damaged or is no SOFA file ({error}); save it again") from None
    table, elements_m, users_m = _arranged(*ends_m)
    values, late = values.reshape(-1, values.shape[-1])[table], late.ravel()[table]
    if (given_m := given.elements_m(len(elements_m), X_AXIS)) is not None:
        elements_m = given_m
    elif not np.ptp(elements_m, axis=0).any():
        raise InputError("it has all its elements in one place; give `spacing_m` or `positions_m`")
    elif np.ptp(users_m, axis=0).any() or len(users_m) == 1:
        result["user_pos"] = users_m
    result["elem_pos"] = elements_m
    if "f" in result:
        return {**result, "H": values, **of_sound(result["f"].max())}
    result |= of_sound(0.5 / result["t"][1])
    if not np.ptp(late, axis=1).any():
        return {**result, "ir": values}
    # Each element's own delay may be a fraction of a sample, so every sample becomes a path.
    times_s = result.pop("t")
    delays_s = times_s + late[..., None] * times_s[1]
    return {**result, "a": values, "tau": delays_s, "baseband": np.array(False)}


def _data(file: Any, given: Given) -> tuple[NDArray[Any], Arrays]:
    """[measurement, receiver, emitter, sample], and the last axis as `t` or `f`."""
    kind = file.GLOBAL_DataType
    if kind.startswith("TF"):
        check_size(file.Data_Real.size)
        real, imaginary = (_variable(file, f"Data_{part}", "MREN") for part in ("Real", "Imag"))
        return real + 1j * imaginary, {"f": _variable(file, "N", "N")}
    if not kind.startswith("FIR"):
        raise InputError(f"its DataType is {kind}; save it as FIR or TF")
    rates_hz = np.unique(_variable(file, "Data_SamplingRate", "M"))
    if len(rates_hz) != 1 or not rates_hz[0] > 0:
        raise InputError(f"its sample rates are {rates_hz[:4]}; it needs one, above 0")
    stored = file.Data_IR
    whole = stored.shape[stored.dimensions.index("N")]
    kept = given.samples_kept(whole, rates_hz[0])
    check_size(stored.size // whole * kept)
    return _variable(file, "Data_IR", "MREN", samples=kept), {"t": np.arange(kept) / rates_hz[0]}


def _variable(file: Any, name: str, axes: str, default: Any = None, samples: int = 0) -> Reals:
    """With SOFA's dimensions in the order of `axes`, and length 1 for those that it lacks."""
    if default is not None and not hasattr(file, name):
        return np.array(default, float, ndmin=len(axes))
    stored = getattr(file, name)
    part = tuple(slice(samples or None if each == "N" else None) for each in stored.dimensions)
    values = np.ma.filled(stored[part].astype(float), np.nan)
    names = [each for each in stored.dimensions if each in axes]
    values = values.squeeze(
        tuple(i for i, each in enumerate(stored.dimensions) if each not in axes)
    )
    values = values.transpose([names.index(each) for each in axes if each in names])
    return np.expand_dims(values, [i for i, each in enumerate(axes) if each not in names])


def _points(file: Any, name: str, axes: str, default: list[float], typed_by: str = "") -> Reals:
    """Cartesian, from x, y, z or from azimuth and elevation in degrees and a radius."""
    values = _variable(file, name, axes, default)
    kind = getattr(file, f"{typed_by or name}_Type", "cartesian").lower()
    if kind == "cartesian" or not hasattr(file, name):
        return values
    if kind != "spherical":
        raise InputError(f"its {name} is in {kind}; it needs cartesian or spherical positions")
    azimuth, elevation = np.radians(values[..., 0]), np.radians(values[..., 1])
    flat = np.cos(elevation)
    ways = np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)
    return np.asarray(ways * values[..., 2:])


def _placed(file: Any, owner: str, part: str) -> Reals:
    """[measurement, part, 3]: a listener's receivers or a source's emitters, in the room."""
    view = _points(file, f"{owner}View", "MC", [1, 0, 0])
    up = _points(file, f"{owner}Up", "MC", [0, 0, 1], f"{owner}View")
    left = np.cross(up, view)
    local_m = _points(file, f"{part}Position", f"M{part[0]}C", [0, 0, 0])
    centre_m = _points(file, f"{owner}Position", "MC", [0, 0, 0])[:, None]
    if not local_m.any():
        return centre_m + local_m
    if not left.any(axis=-1).all():
        raise InputError(f"its {owner}View is zero or runs along {owner}Up; correct them")
    axes = np.stack(np.broadcast_arrays(view, left, np.cross(view, left)), axis=1)
    return np.asarray(centre_m + local_m @ (axes / np.linalg.norm(axes, axis=-1, keepdims=True)))


def _arranged(receivers_m: Reals, emitters_m: Reals) -> tuple[Indices, Reals, Reals]:
    """[user, element] as indices of the responses, and the places of the elements and the users.

    Both arguments are [measurement, receiver, emitter, 3].
    """
    shape = receivers_m.shape[:3]
    flat_m = receivers_m.reshape(-1, 3), emitters_m.reshape(-1, 3)
    (elements, elements_m), (users, users_m) = map(_places, flat_m)
    if shape[1] > 1 and np.allclose(receivers_m, receivers_m[0], 0, 10**-DECIMALS):
        table = np.arange(len(users)).reshape(shape).transpose(0, 2, 1).reshape(-1, shape[1])
        return table, flat_m[0][table[0]], flat_m[1][table[:, 0]]
    if len(elements_m) == 1:
        elements, elements_m, users, users_m = users, users_m, elements, elements_m
    cells = users * len(elements_m) + elements
    if not len(np.unique(cells)) == len(cells) == len(users_m) * len(elements_m):
        raise InputError(
            f"its {len(cells)} responses are not one for each pair of {len(elements_m)} elements "
            f"and {len(users_m)} users; keep the measurements of one array"
        )
    return np.argsort(cells).reshape(len(users_m), -1), elements_m, users_m


def _places(positions_m: Reals) -> tuple[Indices, Reals]:
    """Each position's number among the distinct ones, and those, in order of first appearance."""
    _, firsts, numbers = np.unique(
        positions_m.round(DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return np.argsort(np.argsort(firsts))[numbers.ravel()], positions_m[np.sort(firsts)]
