# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a remedy. Each is tried, with the number as printed, before it is given."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from pzoom.errors import InputError

_Keyed = TypeVar("_Keyed", bound="Keyed")
# For each key that might help, the values to try, from the mildest change to the strongest.
Options = Mapping[str, Sequence[Any]]
# More would bury the message, and each takes time to try.
MOST_REMEDIES = 2


class Keyed(Protocol):
    """A description whose keys are attributes, with their defaults on its class."""

    def varied(self: _Keyed, key: str, value: Any) -> _Keyed:
        """A copy with one key changed, which need not be valid as a whole."""


def above(value: float, most: float) -> list[float]:
    """The numbers of two digits from just above `value` up to `most`, ascending."""
    powers = range(math.floor(math.log10(value)) - 1, math.ceil(math.log10(most)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in range(10, 100))
    return [each for each in numbers if value < each <= most]


def below(value: float, least: float) -> list[float]:
    """The numbers of two digits from just below `value` down to `least`, descending."""
    return [each for each in reversed(above(least, value)) if each < value]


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
    setup: _Keyed,
    options: Options,
    cured: Callable[[_Keyed], bool],
    validate: Callable[[_Keyed], object],
) -> list[str]:
    """In words, changes of one key each after which `cured` holds and `validate` does not raise."""
    found = []
    for key, values in options.items():

        def works(value: Any, key: str = key, check: bool = False) -> bool:
            try:
                trial = setup.varied(key, value)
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


def _in_words(setup: Keyed, key: str, value: Any) -> str:
    now, default = getattr(setup, key), getattr(type(setup), key)
    if value is None or value is False:
        return f"leave out {key}"
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value)
    if key == "elements" and isinstance(value, tuple):
        text = '"{}x{}"'.format(*value)
    if now == default or not isinstance(now, int | float):
        return f"set {key} = {text}"
    return f"{'raise' if value > now else 'lower'} {key} to {text}"
