# SPDX-License-Identifier: GPL-3.0-or-later
"""Remedies for a set-up's faults. Each is tried, with the number as printed, before it is given."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pzoom.errors import InputError
from pzoom.model.fields import checked

if TYPE_CHECKING:
    from pzoom.model.setup import Setup

# For each key that might help, the values to try, from the mildest change to the strongest.
Options = Mapping[str, Sequence[Any]]
# More would bury the message, and each takes time to try.
MOST_REMEDIES = 2


def above(value: float, most: float) -> list[float]:
    """The numbers of two digits from just above `value` up to `most`, ascending."""
    powers = range(math.floor(math.log10(value)) - 1, math.ceil(math.log10(most)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in range(10, 100))
    return [each for each in numbers if value < each <= most]


def below(value: float, least: float) -> list[float]:
    """The numbers of two digits from just below `value` down to `least`, descending."""
    return [each for each in reversed(above(least, value)) if each < value]


def narrower_sectors(setup: Setup, ends_deg: Sequence[int]) -> list[tuple[float, float]]:
    """The sector, cut back towards broadside to each of `ends_deg`."""
    low, high = setup.sector_deg
    cuts = ((max(low, -end), min(high, end)) for end in ends_deg)
    return [each for each in cuts if each[0] < each[1] and each != (low, high)]


def scaled_arrays(setup: Setup, factors: Sequence[float]) -> list[int | tuple[int, int]]:
    """Values for `elements`, with each side multiplied."""
    if setup.positions_m:
        return []
    sides = setup.elements if isinstance(setup.elements, tuple) else (int(setup.elements),)
    scaled = ([max(2, round(side * factor)) for side in sides] for factor in factors)
    return [(each[0], each[1]) if each[1:] else each[0] for each in scaled]


def varied(setup: Setup, key: str, value: Any) -> Setup:
    """A copy with one field changed. Only that is checked, so the copy derives nothing unasked."""
    trial = object.__new__(type(setup))
    vars(trial).update(setup.to_dict() | {key: None if value is None else checked(key, value)})
    return trial


def mildest(values: Sequence[Any], works: Callable[[Any], bool]) -> list[Any]:
    """An early one of `values` that works, or none: by doubling strides, and then by bisection."""
    failed, stride = -1, max(1, len(values) // 16)
    while failed < len(values) - 1:
        found = min(failed + stride, len(values) - 1)
        if works(values[found]):
            while found - failed > 1:
                middle = (failed + found) // 2
                failed, found = (failed, middle) if works(values[middle]) else (middle, found)
            return [values[found]]
        failed, stride = found, 2 * stride
    return []


def remedies(
    setup: Setup,
    options: Options,
    cured: Callable[[Setup], bool],
    validate: Callable[[Setup], object],
) -> list[str]:
    """In words, changes of one key each after which `cured` holds and `validate` does not raise."""
    found = []
    for key, values in options.items():

        def works(value: Any, key: str = key, check: bool = False) -> bool:
            try:
                trial = varied(setup, key, value)
                if check:
                    validate(trial)
                return cured(trial)
            except InputError:
                return False

        new = [each for each in values if each != getattr(setup, key)]
        found += [
            _in_words(setup, key, each) for each in mildest(new, works) if works(each, check=True)
        ]
        if len(found) == MOST_REMEDIES:
            break
    return found


def _in_words(setup: Setup, key: str, value: Any) -> str:
    now, default = getattr(setup, key), getattr(type(setup), key)
    if value is None or value is False:
        return f"leave out {key}"
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value)
    if key == "elements" and isinstance(value, tuple):
        text = '"{}x{}"'.format(*value)
    if now == default or not isinstance(now, int | float):
        return f"set {key} = {text}"
    return f"{'raise' if value > now else 'lower'} {key} to {text}"


def size_options(setup: Setup) -> Options:
    """What may shrink a sweep or a frame that passes a limit, the least drastic first."""
    limit_s, spread_s = setup.delay_limit_s, setup.channel_spread_s
    return {
        "guard_s": [None],
        "channel_spread_s": below(spread_s, spread_s * 1e-9) if spread_s else [],
        "symbols": range(setup.symbols - 1, 0, -1),
        "fft_size": [None],
        "interleave": range(setup.interleave - 1, 0, -1),
        "hardware": ["delay-phase"] * (setup.hardware == "phase"),
        "delay_limit_s": [above(limit_s * 2**n, limit_s * 2 ** (n + 1))[0] for n in range(1, 12)]
        if limit_s
        else [],
        "subcarriers": [setup.subcarriers >> n for n in range(1, 9) if setup.subcarriers >> n > 30],
        "sector_deg": narrower_sectors(setup, (60, 30, 10)),
        "elements": scaled_arrays(setup, [2.0**-n for n in range(1, 9)]),
    }
