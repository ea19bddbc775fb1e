# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people type them: with a unit, with an engineering suffix, or with neither."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from pzoom.errors import InputError

# Powers of ten. Case matters only where it could change the meaning, between milli and mega.
_UNITS = {
    "hz": {"hz": 0, "khz": 3, "Mhz": 6, "ghz": 9, "thz": 12},
    "s": {"s": 0, "ms": -3, "us": -6, "µs": -6, "μs": -6, "ns": -9, "ps": -12, "fs": -15},
    "m": {"m": 0, "km": 3, "cm": -2, "mm": -3, "um": -6, "µm": -6, "μm": -6},
    "mps": {"m/s": 0, "km/s": 3},
    "db": {"db": 0},
    "dbm": {"dbm": 0},
    "shade": {"db": 0},
    "deg": {"deg": 0, "°": 0},
}
# GNU Radio's engineering suffixes, and three more spellings that can mean nothing else.
_SUFFIXES = {"E": 18, "P": 15, "T": 12, "G": 9, "M": 6, "k": 3, "g": 9, "K": 3}
_SUFFIXES |= {"m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18, "µ": -6}
# In these quantities an m or an M may well stand for metres, so it is no suffix.
_NEAR_METRES = ("m", "mps", "mps2", "shade", "dbm")
_QUANTITY = re.compile(r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|inf))\s*(\S*)\s*")

# A faster wave is radio, and a slower one is sound.
FASTEST_SOUND_MPS = 1e6
# For radio and for sound, what no array has: lower carriers (waves of 300 m and of 3 m), narrower
# bands, and longer times (15,000 km of path, and more than a hall reverberates).
_LEAST_CARRIER_HZ, _LEAST_BANDWIDTH_HZ, _LONGEST_S = (1e6, 100.0), (5e3, 20.0), (0.05, 5.0)
# A bare radio carrier up to this number was meant in GHz, and a larger one in MHz.
_MOST_GHZ = 300
# Lengths that are suspect from this many metres on, if they are also this many wavelengths.
_LONGEST_M = {"spacing_m": (0.5, 2), "gaps_m": (2, 300)}
# The unit that a time usually has, for radio and for sound.
_USUAL_TIMES = {
    "delay_limit_s": ("ns", "ms"),
    "delay_step_s": ("ps", "us"),
    "guard_s": ("ns", "ms"),
    "channel_spread_s": ("ns", "ms"),
}


def quantity(key: str, value: Any) -> Any:
    """`value` with text such as "30 GHz" or "30G" turned into SI. The key's end names the unit."""
    if isinstance(value, list | tuple):
        return [quantity(key, each) for each in value]
    if not isinstance(value, str):
        return value
    kind = key.rpartition("_")[2]
    if match := _QUANTITY.fullmatch(value.replace("−", "-")):
        digits, tail = match.groups()
        if not tail and re.fullmatch(r"[-+]?\d{1,30}", digits):
            return int(digits)
        unit = "M" + tail[1:].lower() if tail[:1] == "M" else tail.lower()
        power = {"": 0, **_UNITS.get(kind, {})}.get(unit)
        if power is None and not (kind in _NEAR_METRES and tail in ("m", "M")):
            power = _SUFFIXES.get(tail)
        if power is not None:
            return float(Decimal(digits).scaleb(power))
    example = {"hz": ", '30 GHz' or '30G'", "s": ", '60 ns' or '60n'", "m": " or '5 mm'"}
    raise InputError(
        f"{key}: cannot read {value!r}; give a number such as 2.5e3{example.get(kind, '')}"
    )


def missing_unit(name: str, value: float, taken: str, meant: str) -> str:
    """Say that a bare number is taken in one unit, and how to write it in another."""
    return f"{name} is {value:g} {taken}; if you meant {value:g} {meant}, write {value:g}{meant}"


def missing_units(fields: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each of a set-up's fields whose unit was plainly forgotten."""
    sound = fields["wave_speed_mps"] < FASTEST_SOUND_MPS
    carrier_hz, bandwidth_hz = fields["carrier_hz"], fields["bandwidth_hz"]
    if carrier_hz < _LEAST_CARRIER_HZ[sound]:
        unit = "kHz" if sound else "GHz" if carrier_hz <= _MOST_GHZ else "MHz"
        audible = not sound and carrier_hz >= 1000
        yield missing_unit("carrier_hz", carrier_hz, "Hz", unit) + (
            ", and for sound give wave_speed_mps" * audible
        )
        carrier_hz = quantity("carrier_hz", f"{carrier_hz}{unit}")
    if bandwidth_hz < _LEAST_BANDWIDTH_HZ[sound]:
        for unit in "GHz", "MHz", "kHz":
            if quantity("bandwidth_hz", f"{bandwidth_hz}{unit}") <= carrier_hz:
                yield missing_unit("bandwidth_hz", bandwidth_hz, "Hz", unit)
                break
    for key, units in _USUAL_TIMES.items():
        if (fields[key] or 0) >= _LONGEST_S[sound]:
            yield missing_unit(key, fields[key], "s", units[sound])
    wavelength_m = fields["wave_speed_mps"] / carrier_hz
    for key, (least_m, wavelengths) in _LONGEST_M.items():
        length_m = _largest(fields[key])
        if length_m >= max(least_m, wavelengths * wavelength_m):
            unit = "mm" if length_m / 1000 >= wavelength_m / 4 else "cm"
            yield missing_unit(key, length_m, "m", unit) + (
                ", and for half a wavelength leave it out" * (length_m == 0.5)
            )


def _largest(value: Any) -> float:
    """Of a number, or of lists of numbers; 0 for none."""
    if isinstance(value, list | tuple | np.ndarray):
        return max(map(_largest, value), default=0.0)
    return float(value or 0.0)


def counted(count: int, noun: str) -> str:
    """Such as "3 pilots"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def tally(counts: dict[str, int]) -> str:
    """Counts in words, such as "lost sweeps: 3"."""
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in counts.items())
