# SPDX-License-Identifier: GPL-3.0-or-later
"""For each field of a set-up on its own: the check, which returns its normal form."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pzoom.errors import InputError, choice, flag, number, positive, whole
from pzoom.model.beam import Beam
from pzoom.model.frame import FRAME_VERSION
from pzoom.model.hardware import KINDS
from pzoom.model.limits import MAX_PILOTS
from pzoom.model.tables import reals
from pzoom.units import quantity

MAX_SIDE = 16_384
MAX_ELEMENTS = 1024 * 1024
MAX_SUBCARRIERS = 16_384
# The fields that hold no quantity.
WORD_FIELDS = (
    "elements",
    "modules",
    "subarray",
    "training",
    "pilots",
    "facing",
    "hardware",
    "mirror",
    "short_sweep",
    "preamble",
    "uplink",
)


def checked(name: str, value: Any) -> Any:
    """A field in its normal form. A quantity may be text, such as "28 GHz" or "28G"."""
    return CHECKS[name](name, value if name in WORD_FIELDS else quantity(name, value))


def both(value: Any) -> tuple[Any, Any]:
    """A pair as it is, and anything else twice."""
    return (value[0], value[1]) if _is_pair(value) else (value, value)


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def array_shape(name: str, value: Any, least: int = 2) -> tuple[int, int]:
    """(columns, rows) from 511, (127, 63) or "127x63"."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[xX×]\s*(\d{1,9})\s*)?", value)
        if not match:
            raise InputError(f"{name} must look like 511 or 127x127, not {value!r}")
        value = int(match[1]), int(match[2] or 1)
    columns, rows = value if _is_pair(value) else (value, 1)
    shape = (
        whole(f"{name} along x", columns, least, MAX_SIDE),
        whole(f"{name} along y", rows, 1, MAX_SIDE),
    )
    if shape[0] * shape[1] > MAX_ELEMENTS:
        raise InputError(f"{columns}x{rows} {name} pass the limit of {MAX_ELEMENTS}; use fewer")
    return shape


def _counts(name: str, value: object, least: int = 2) -> int | tuple[int, int]:
    columns, rows = array_shape(name, value, least)
    return columns if rows == 1 else (columns, rows)


def _listed(name: str, value: object, form: str) -> list[Any]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple | range) or len(items) > MAX_ELEMENTS:
        raise InputError(f"{name} must be a list of {form}, not {repr(value)[:40]}")
    return list(items)


def element_numbers(name: str, value: object, count: int = MAX_ELEMENTS) -> tuple[int, ...]:
    """Some of `count` elements, ascending."""
    items = _listed(name, value, "element numbers, counted from 0")
    return tuple(sorted({whole(f"each of {name}", each, 0, count - 1) for each in items}))


def _amplitudes(name: str, value: object) -> tuple[float, ...]:
    items = _listed(name, value, "amplitudes, one for each element")
    amplitudes = tuple(number(f"each of {name}", each, 0, 1e6) for each in items)
    if np.count_nonzero(amplitudes) < 2:
        raise InputError(f"{name} leaves under two elements alive; give amplitudes, not dB")
    return amplitudes


def _places(name: str, value: object) -> tuple[tuple[float, ...], ...]:
    rows = [_listed(name, row, "[x, y, z] rows") for row in _listed(name, value, "[x, y, z] rows")]
    if not rows or any(len(row) != 3 for row in rows):
        raise InputError(f"{name} must be a list of [x, y, z] rows, in metres")
    return tuple(tuple(number(name, each, -1e8, 1e8) for each in row) for row in rows)


def _gaps(name: str, value: Any) -> Any:
    """One gap, those along x, or a pair of lists: along x and along y."""

    def side(items: object) -> tuple[float, ...]:
        return tuple(number(name, each, 0, 1e8) for each in _listed(name, items, "gaps in metres"))

    if not isinstance(value, list | tuple | np.ndarray):
        return number(name, value, 0, 1e8)
    if _is_pair(value) and isinstance(value[0], list | tuple | np.ndarray):
        return side(value[0]), side(value[1])
    gaps_m = side(value)
    return gaps_m[0] if len(gaps_m) == 1 else gaps_m


def _facing(name: str, value: Any) -> tuple[float, ...]:
    if isinstance(value, str):
        if axis := re.fullmatch(r"\s*([-+]?)([xyz])\s*", value.lower()):
            return tuple(float(axis[1] + "1") if each == axis[2] else 0.0 for each in "xyz")
        with contextlib.suppress(ValueError):
            value = [float(each) for each in value.split(",")]
    if isinstance(value, list | tuple | np.ndarray) and np.size(np.array(value, object)) == 3:
        direction = tuple(number(name, each, -1e9, 1e9) for each in value)
        if max(map(abs, direction)) > 1e-9:
            return direction
    raise InputError(f'{name} must be an axis such as "x" or "-y", or [x, y, z], not {value!r}')


def _spacing(name: str, value: object) -> float | tuple[float, float]:
    along_x, along_y = (positive(name, each) for each in both(value))
    return along_x if along_x == along_y else (along_x, along_y)


def _sector(name: str, value: object) -> tuple[float, float]:
    low, high = (number(name, each, -90, 90) for each in both(value))
    if low >= high:
        raise InputError(f"{name} must be two angles, the lower first, such as [-60, 60]")
    return low, high


def _pilots(name: str, value: object) -> tuple[tuple[Any, ...], ...]:
    """Each as the numbers of a beam, or as a codeword's delays, real parts and imaginary parts."""

    def plain(pilot: Any) -> tuple[Any, ...]:
        if hasattr(pilot, "weights"):
            pilot = pilot.delays_s, pilot.weights.real, pilot.weights.imag
        table = reals(f"each of {name}", pilot)
        if np.isfinite(table).all() and table.ndim == 1 and 1 <= len(table) <= len(Beam._fields):
            return tuple(Beam(*table.tolist()))
        if np.isfinite(table).all() and table.ndim == 2 and len(table) == 3:
            return tuple(map(tuple, table.tolist()))
        raise InputError(f"each of {name} must be a Beam or a Codeword, of finite numbers")

    if isinstance(value, Beam) or not (items := _listed(name, value, "beams or codewords")):
        raise InputError(f"{name} must be a list of one or more beams or codewords")
    return tuple(map(plain, items))


def _ranges(name: str, value: Any) -> tuple[float, float]:
    if _is_pair(value):
        near_m, far_m = (positive(name, each, 1e9) for each in value)
        if near_m < far_m:
            return near_m, far_m
    raise InputError(f"{name} must be two ranges in metres, the nearer first, such as [5, 200]")


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "elements": _counts,
    "modules": lambda name, value: _counts(name, value, 1),
    "gaps_m": _gaps,
    "missing_elements": element_numbers,
    "offsets_m": _places,
    "positions_m": _places,
    "facing": _facing,
    "element_gains": _amplitudes,
    "element_pattern": lambda name, value: number(name, value, 0, 20),
    "taper_db": lambda name, value: number(name, value, 0, 40),
    "spacing_m": _spacing,
    "carrier_hz": positive,
    "bandwidth_hz": positive,
    "subcarriers": lambda name, value: whole(name, value, 7, MAX_SUBCARRIERS),
    "wave_speed_mps": lambda name, value: positive(name, value, 1e9),
    "fft_size": lambda name, value: whole(name, value, 7, 4 * MAX_SUBCARRIERS),
    "edge_nulls": lambda name, value: whole(name, value, 0),
    "dc_nulls": lambda name, value: whole(name, value, 0),
    "sector_deg": _sector,
    "sector_y_deg": _sector,
    "subarray": lambda name, value: _counts(name, value, 1),
    "phase_bits": lambda name, value: whole(name, value, 1, 24),
    "delay_if_hz": lambda name, value: number(name, value, 0, 1e15),
    "training": lambda name, value: choice(name, value, ("sweep", "coded")),
    "coded_pilots": lambda name, value: whole(name, value, 1, MAX_PILOTS),
    "pilots": _pilots,
    "budget": lambda name, value: whole(name, value, 1, 4 * MAX_PILOTS),
    "interleave": lambda name, value: whole(name, value, 1, 64),
    "prefocus_m": _ranges,
    "mirror": flag,
    "confirm": lambda name, value: whole(name, value, 0, 64),
    "short_sweep": flag,
    "symbols": lambda name, value: whole(name, value, 1, 4096),
    "hardware": lambda name, value: choice(name, value, KINDS),
    "delay_limit_s": positive,
    "delay_step_s": positive,
    "channel_spread_s": lambda name, value: number(name, value, 0, 1e3),
    "guard_s": lambda name, value: number(name, value, 0, 1e3),
    "threshold": lambda name, value: number(name, value, 0.05, 0.95),
    "false_alarm": lambda name, value: number(name, value, 1e-15, 1),
    "preamble": flag,
    "uplink": flag,
    "offset_range": lambda name, value: whole(name, value, 1, 2047),
    "frame_version": lambda name, value: whole(name, value, 1, FRAME_VERSION),
}
