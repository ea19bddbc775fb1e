# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel files: paths, impulse responses or frequency responses, for one user or many."""

import math
import os
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError, naming, positive, warn
from pzoom.files.arrays import Arrays, read_arrays
from pzoom.files.path_checks import holds_carrier_phase, shares_delays
from pzoom.files.response_paths import channel_from_response
from pzoom.model.channel import Channel
from pzoom.model.fields import CHECKS, MAX_ELEMENTS
from pzoom.model.geometry import Array
from pzoom.model.lattice import TOLERANCE, Facing, Lattice, find_lattice
from pzoom.model.limits import MAX_FRAME_SAMPLES
from pzoom.model.setup import SPEED_OF_LIGHT_MPS, Setup
from pzoom.model.types import Indices, Reals

MAX_PATHS_PER_USER = 1 << 24
_FORMS = {"a": "tau", "ir": "t", "H": "f"}
NAMES = ("fc", "c", "elem_pos", "user_pos", "facing", "baseband", *_FORMS, *_FORMS.values())
NO_NEAR_FIELD = "one delay a path, the same at every element, so it has no near field"


class ChannelFile:
    """A .npz or MATLAB file of channels. `len()` counts its users.

    path: the file, with the arrays that "Bring your own channels" lists.
    carrier_hz: as in the file.
    user_positions_m: [user, 3] as in the file, or None. They only ever score a result.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._load(path, *read_arrays(path, NAMES))

    @classmethod
    def _of(cls, name: str, arrays: Arrays) -> "ChannelFile":
        """From arrays in memory. Messages call them `name`."""
        file = cls.__new__(cls)
        file._load(name, arrays, list(arrays))
        return file

    def _load(self, path: str | os.PathLike[str], arrays: Arrays, present: list[str]) -> None:
        self._path = path
        self._checked = False
        with naming(path):
            for name, values in arrays.items():
                if not np.isfinite(values).all():
                    raise InputError(
                        f"{name} holds NaN or infinity; remove or replace those values"
                    )
            self._form = _form(arrays, present)
            self._baseband = baseband_flag(arrays)
            self.carrier_hz = _scalar(arrays, "fc")
            self.wave_speed_mps = _scalar(arrays, "c") if "c" in arrays else SPEED_OF_LIGHT_MPS
            self._wave = {"carrier_hz": self.carrier_hz, "wave_speed_mps": self.wave_speed_mps}
            self._positions_m = read_positions(arrays, "elem_pos")
            self._facing = _facing(arrays["facing"].ravel() if "facing" in arrays else None)
            self.lattice = find_lattice(self._positions_m, self._facing)
            self._lattices: dict[Facing, Lattice] = {None: self.lattice, self._facing: self.lattice}
            known = "user_pos" in arrays and arrays["user_pos"].size
            self.user_positions_m = read_positions(arrays, "user_pos") if known else None
            self._values, self._axis = self._tables(arrays)

    def __len__(self) -> int:
        return len(self._values)

    def setup(self, **fields: Any) -> Setup:
        """A set-up with the file's array, carrier and wave speed, and a guard for its echoes.

        fields: any others of `Setup`, such as `bandwidth_hz`. `facing` overrides the file's. The
            set-up then lists the elements' positions, so that its `lattice` knows the side.
        """
        facing = fields.pop("facing", None)
        own: dict[str, Any] = self._wave if "positions_m" in fields else self._own_fields(facing)
        if listed := "positions_m" in {**own, **fields}:
            fields["facing"] = self._facing if facing is None else facing
        setup = Setup(**{**fields, **own})
        self._check_fit(Setup(**{**own, **fields}))
        if facing is not None and not listed:
            places_m = self._positions_m[self.lattice.order]
            setup = setup.replace(
                elements=len(places_m), spacing_m=None, positions_m=places_m, facing=facing
            )
        if setup.channel_spread_s is not None:
            return setup
        spread_s = self._spread_s(setup)
        if spread_s * setup.sample_rate_hz > MAX_FRAME_SAMPLES / 2:
            raise InputError(
                f"{self._path}: the echoes last {spread_s:.3g} s; times must be in seconds"
            )
        return setup.replace(channel_spread_s=spread_s)

    def channel(self, user: int, setup: Setup) -> Channel:
        """The channel of user number `user`, with the elements in the order of `setup`'s array."""
        self._check_fit(setup)
        self.check_paths()
        order = self._order(setup)
        values = self._values[user][order]
        if self._form == "H":
            return channel_from_response(values.astype(complex), self._axis, setup.band)
        each_own = self._form == "a"
        delays_s = (
            self._axis[user][order] if each_own else np.broadcast_to(self._axis, values.shape)
        )
        if self._baseband:
            values = values * np.exp(2j * np.pi * self.carrier_hz * delays_s)
        return Channel(values, delays_s)

    def check_paths(self) -> None:
        """Refuse baseband gains that are not declared, and warn of paths with no near field.

        `channel` does this itself. A file that only lends its array needs no such check.
        """
        if self._checked or self._form != "a":
            return
        paths = self._values, self._axis
        if self._baseband is None and holds_carrier_phase(
            *paths, self.lattice.order, self.carrier_hz
        ):
            raise InputError(
                f"{self._path}: its gains already hold the carrier's phase, exp(−j2π·fc·tau); "
                "save baseband=True in the file, or run pzoom convert on it with `baseband=True`"
            )
        if shares_delays(*paths):
            warn(
                f"{self._path} has {NO_NEAR_FIELD}, and answers may be wrong even if ok; "
                "give each element its own delays"
            )
        self._checked = True

    @property
    def covered_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency that the file describes."""
        if self._form == "a":
            return 0.0, math.inf
        if self._form == "H":
            return float(self._axis[0]), float(self._axis[-1])
        nyquist_hz = 0.5 / float(np.diff(self._axis).max())
        if self._baseband:
            return max(self.carrier_hz - nyquist_hz, 0.0), self.carrier_hz + nyquist_hz
        return 0.0, nyquist_hz

    def lattice_for(self, setup: Setup) -> Lattice:
        """The file's array, as it stands if it faces the way that `setup` says."""
        return setup.lattice or self.lattice

    def _order(self, setup: Setup) -> Indices:
        """[element]: its place in the file. A grid counts row after row, and others as listed."""
        return self.lattice.order if setup.array.uniform else np.arange(setup.array.size)

    def lattice_facing(self, facing: object) -> Lattice:
        """The same for a direction, or with None for the file's own."""
        key = _facing(facing)
        if key not in self._lattices:
            self._lattices[key] = find_lattice(self._positions_m, key)
        return self._lattices[key]

    def _own_fields(self, facing: object) -> dict[str, Any]:
        """Those of a set-up that the file sets."""
        array = self.lattice_facing(facing).array
        layout = _grid_fields(array) if array.uniform else {"positions_m": self._positions_m}
        return layout | self._wave

    def _check_fit(self, setup: Setup) -> None:
        given = {**setup.to_dict(), **_grid_fields(setup.array)}
        own = self._own_fields(setup.facing)
        if "positions_m" in own or setup.lattice or not setup.array.uniform:
            self._check_places(setup)
            own = self._wave
        for key, value in own.items():
            if not np.allclose(given[key], value, 0 if key == "elements" else 1e-3, 0):
                raise InputError(
                    f"{self._path} sets {key} to {value}, not {given[key]}; leave it to the file"
                )
        self._check_band(setup)

    def _check_places(self, setup: Setup) -> None:
        array, lattice = setup.array, self.lattice_for(setup)
        if array.size == len(self._positions_m):
            places_m = lattice.to_array_frame(self._positions_m[self._order(setup)])
            if np.abs(places_m - array.positions_m).max() <= TOLERANCE * array.column_spacing_m:
                return
        raise InputError(f"{self._path} has another layout than the set-up; leave it to the file")

    def _spread_s(self, setup: Setup) -> float:
        if self._form == "H":
            return 1 / setup.band.spacing_hz + 2 * setup.crossing_s
        if self._form == "ir":
            return float(np.ptp(self._axis))
        lit = (delays[gains != 0] for gains, delays in zip(self._values, self._axis, strict=True))
        return max((float(np.ptp(delays)) for delays in lit if delays.size), default=0.0)

    def _check_band(self, setup: Setup) -> None:
        low_hz, high_hz = setup.band.limits_hz
        if self._form == "a":
            return
        if self._form == "H" and setup.array.size * setup.subcarriers > MAX_PATHS_PER_USER:
            raise InputError(f"elements × subcarriers pass the limit of {MAX_PATHS_PER_USER}")
        covered_hz = self.covered_hz
        slack_hz = 0.01 * setup.band.spacing_hz
        if low_hz < covered_hz[0] - slack_hz or high_hz > covered_hz[1] + slack_hz:
            raise InputError(
                f"{self._path} covers {covered_hz[0]:.6g} to {covered_hz[1]:.6g} Hz, not the band "
                f"from {low_hz:.6g} to {high_hz:.6g} Hz; lower the bandwidth, and check that the "
                "file has absolute frequencies in Hz and times in seconds"
            )

    def _tables(self, arrays: Arrays) -> tuple[NDArray[Any], Reals]:
        """[user, element, last], and the delays of that shape or the last axis's coordinates."""
        name, axis_name = self._form, _FORMS[self._form]
        values, axis = arrays[name], _real(arrays, axis_name)
        users = None if self.user_positions_m is None else len(self.user_positions_m)
        elements = self.lattice.array.size
        if name == "a":
            if values.squeeze().shape != axis.squeeze().shape:
                cause = "they must match"
                if values.size == elements * axis.size:
                    cause = f"that is {NO_NEAR_FIELD}; give each element its own delays"
                raise InputError(f"a is {values.shape} and tau {axis.shape}; {cause}")
            values = _three_axes(name, values, users, elements, None)
            axis = axis.reshape(values.shape)
        else:
            if axis.squeeze().ndim != 1 or len(np.unique(axis)) != axis.size:
                raise InputError(f"{axis_name} must be a vector of at least two distinct values")
            if name == "ir" and not self._baseband and np.iscomplex(values).any():
                raise InputError("ir must be real; declare a complex one with baseband=True")
            # Offsets from the carrier have 0 among them, and absolute frequencies do not.
            if name == "H" and self._baseband and axis.min() <= 0:
                axis = axis + self.carrier_hz
            values, axis = _three_axes(name, values, users, elements, axis.size), axis.ravel()
            if (np.diff(axis) < 0).any():
                values, axis = values[..., np.argsort(axis)], np.sort(axis)
        if values[0].size > MAX_PATHS_PER_USER:
            raise InputError(f"one user's {name} passes the limit of {MAX_PATHS_PER_USER} values")
        return values, axis


def _grid_fields(array: Array) -> dict[str, Any]:
    spacings_m = array.sides[0].spacing_m, array.sides[-1].spacing_m
    return {
        "elements": (array.columns, array.rows),
        "spacing_m": CHECKS["spacing_m"]("spacing_m", spacings_m),
    }


def _form(arrays: Arrays, present: list[str]) -> str:
    held = f"it holds {', '.join(sorted(present)[:12]) or 'nothing'}"
    forms = [name for name in _FORMS if name in arrays]
    if len(forms) != 1:
        raise InputError(
            f"needs exactly one of a (with tau), ir (with t) or H (with f); {held}; "
            "pzoom convert reads other tools' files"
        )
    if forms == ["a"] and arrays["a"].ndim >= 5:
        raise InputError(
            f"a is {arrays['a'].shape}, as Sionna RT gives it; run pzoom convert on it"
        )
    for name in "fc", "elem_pos", _FORMS[forms[0]]:
        if name not in arrays:
            raise InputError(f"{name} is missing; {held}")
    return forms[0]


def baseband_flag(arrays: Arrays) -> bool | None:
    """What a file declares, or None if it does not."""
    if "baseband" not in arrays:
        return None
    if arrays["baseband"].size != 1 or arrays["baseband"].item() not in (0, 1):
        raise InputError("baseband must be true or false")
    return bool(arrays["baseband"].item())


def _facing(value: object) -> Facing:
    return None if value is None else cast(Facing, CHECKS["facing"]("facing", value))


def _real(arrays: Arrays, name: str) -> Reals:
    if np.iscomplexobj(arrays[name]) and arrays[name].imag.any():
        raise InputError(f"{name} must be real")
    return np.asarray(arrays[name].real, float)


def _scalar(arrays: Arrays, name: str) -> float:
    if arrays[name].size != 1:
        raise InputError(f"{name} must be one number, not {arrays[name].shape}")
    return positive(name, _real(arrays, name).item())


def read_positions(arrays: Arrays, name: str) -> Reals:
    """[point, 3], from rows or columns of x, y, z."""
    positions_m = np.atleast_2d(_real(arrays, name).squeeze())
    if positions_m.ndim != 2 or 3 not in positions_m.shape or not positions_m.size:
        raise InputError(f"{name} must have a row of x, y, z for each, not {arrays[name].shape}")
    if name == "elem_pos" and positions_m.size > 3 * MAX_ELEMENTS:
        raise InputError(f"elem_pos passes the limit of {MAX_ELEMENTS} elements")
    if np.abs(positions_m).max() > 1e8:
        raise InputError(f"{name} reaches past 1e8; positions must be in metres")
    return positions_m if positions_m.shape[1] == 3 else positions_m.T


def _three_axes(
    name: str, values: NDArray[Any], users: int | None, elements: int, last: int | None
) -> NDArray[Any]:
    """Restore [user, element, last] where the first or the last axis was dropped."""
    shape = values.shape
    options = {(1, *shape), (*shape, 1), (1, *shape, 1), shape}
    fitting = [
        each
        for each in options
        if len(each) == 3
        and math.prod(each)
        and all(
            want in (None, got) for want, got in zip((users, elements, last), each, strict=True)
        )
    ]
    if len(fitting) > 1:
        raise InputError(
            f"{name} is {shape}: many users or many paths? Give all three axes, or user_pos"
        )
    if not fitting:
        wanted = f"[{users or 'user'}, {elements}, {last or 'path'}]"
        raise InputError(f"{name} is {shape}, but the other arrays call for {wanted}")
    return values.reshape(fitting[0])
