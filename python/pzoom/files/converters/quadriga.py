# SPDX-License-Identifier: GPL-3.0-or-later
"""QuaDRiGa's channels in a MATLAB file: from `mat_save`, as structs, or as plain variables.

coeff is [rx, tx, path, snapshot], with the carrier's phase in it. delay has the same axes, or only
[path, snapshot] without `individual_delays`. Positions are [3, point]. MATLAB drops the last axes
of an array where they have length 1. A channel does not keep its element positions.
"""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError, warn
from pzoom.files.arrays import Arrays, read_arrays, read_structs
from pzoom.files.channel_file import NO_NEAR_FIELD
from pzoom.files.converters.common import Y_AXIS, Given, first_of, saved_positions, stacked
from pzoom.model.types import Reals

# The names that mat_save gives to a channel's properties, after channel_00001_.
_SAVED_AS = {
    "Coeffs": "coeff",
    "Delays": "delay",
    "CenterFrequency": "center_frequency",
    "rx_position": "rx_position",
    "tx_position": "tx_position",
    "par_element_position": "element_position",
}
_SAVED = re.compile(rf"channel_(\d+)_({'|'.join(_SAVED_AS)})")
_NAMES = (*_SAVED_AS.values(), "fc", "elem_pos", "user_pos")


def channels_in(path: str | os.PathLike[str]) -> list[Arrays]:
    """Each channel's properties, with the file's own variables beside them; none in other files."""
    _, present = read_arrays(path, ())
    matches = [match for name in present if (match := _SAVED.fullmatch(name))]
    arrays, _ = read_arrays(path, {*_NAMES, *(match[0] for match in matches)})
    numbered: dict[int, Arrays] = {}
    for match in matches:
        numbered.setdefault(int(match[1]), {})[_SAVED_AS[match[2]]] = arrays.pop(match[0])
    if numbered:
        found = [numbered[number] for number in sorted(numbered)]
    else:
        found = [arrays] if "coeff" in arrays else read_structs(path, _NAMES)
    return [arrays | each for each in found if first_of(each, "coeff") is not None]


def read(channels: list[Arrays], given: Given) -> Arrays:
    """The end with more antennas is the array, and each snapshot of each channel is a user."""
    tensors = [_tensors(each) for each in channels]
    if len({gains.shape[:2] for gains, _ in tensors}) > 1:
        raise InputError("its channels differ in their antennas; save those of one array")
    receiving, sending = tensors[0][0].shape[:2]
    user_end, array_end, axes = "rx_position", "tx_position", (0, 3, 1, 2)
    if receiving > sending:
        user_end, array_end, axes = array_end, user_end, (1, 3, 0, 2)
    if (antennas := min(receiving, sending)) > 1:
        warn(f"each user has {antennas} antennas; the first is taken")
    result = {"baseband": np.array(True)}
    for name, tables in zip(("a", "tau"), zip(*tensors, strict=True), strict=True):
        result[name] = stacked([user for each in tables for user in each.transpose(axes)[0]])
    carriers_hz = [first_of(each, "center_frequency", "fc") for each in channels]
    if (carrier_hz := _common("carrier", carriers_hz, 1)) is not None:
        result["fc"] = carrier_hz
    centre_m = _common(array_end, [saved_positions(each, "", array_end) for each in channels], 3)
    offsets_m = given.elements_m(max(receiving, sending), Y_AXIS)
    if offsets_m is None and "elem_pos" in channels[0]:
        offsets_m, centre_m = saved_positions(channels[0], "elem_pos"), None
    elif offsets_m is None:
        offsets_m = saved_positions(channels[0], "", "element_position")
    if offsets_m is not None:
        result["elem_pos"] = offsets_m + (0 if centre_m is None else centre_m)
    if (users_m := saved_positions(channels[0], "user_pos")) is not None:
        result["user_pos"] = users_m
    elif centre_m is not None or "elem_pos" in channels[0]:
        tracks_m = [saved_positions(each, "", user_end) for each in channels]
        known_m = [each for each in tracks_m if each is not None]
        if sum(map(len, known_m)) == len(result["a"]):
            result["user_pos"] = np.concatenate(known_m)
    return result


def _tensors(channel: Arrays) -> tuple[NDArray[Any], Reals]:
    """Gains and delays, each with all four axes."""
    if "delay" not in channel:
        raise InputError("it has coeff but no delay; save both")
    gains, delays_s = (
        each.reshape(each.shape + (1,) * (4 - each.ndim))
        for each in (channel["coeff"], channel["delay"])
    )
    if gains.ndim == 4 and gains.shape == delays_s.shape:
        return gains, delays_s
    if delays_s.size * gains.shape[0] * gains.shape[1] == gains.size:
        raise InputError(
            f"it has {NO_NEAR_FIELD}; simulate with use_3GPP_baseline = 0, and keep "
            "individual_delays = 1"
        )
    raise InputError(f"coeff is {gains.shape} and delay {delays_s.shape}; they must match")


def _common(what: str, values: list[NDArray[Any] | None], width: int) -> Reals | None:
    """The one row of `width` numbers that all channels and snapshots have."""
    rows = [each.reshape(-1, width) for each in values if each is not None]
    if not rows:
        return None
    distinct = np.unique(np.concatenate(rows), axis=0)
    if len(distinct) > 1:
        raise InputError(
            f"its channels differ in their {what}; save those of one standing array at one "
            "frequency, such as c(:, 1, 1)"
        )
    return np.asarray(distinct[0], float)
