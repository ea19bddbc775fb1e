# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors and warnings for bad input, and the checks that raise them.

A message names an argument as Python spells it, in backticks: `force=True`, `rate_hz`. The command
line rewords that as its option.
"""

import difflib
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from typing import Any


class InputError(ValueError):
    """A value or a file cannot be used. The message is one line, with the cause and the remedy."""


class TooLargeError(InputError):
    """A sweep or a frame passes a limit. The set-up that catches this adds the remedy."""


class InputWarning(UserWarning):
    """An input is used, but may not be what was meant. The commands print it as one line."""


class SetupWarning(InputWarning):
    """A valid set-up is unlikely to work as it was meant to."""


class RunError(RuntimeError):
    """A run failed for a reason other than its input. The message is one line."""


def warn(text: str, kind: type[InputWarning] = InputWarning) -> None:
    """Tell the caller of a doubt about the input, or of a choice that was made for them."""
    warnings.warn(text, kind, stacklevel=2)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source`, such as a file, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    result = float(value)
    if not low <= result <= high:
        least, most = exact(low), exact(high)
        limits = f"at least {least}" if high == math.inf else f"between {least} and {most}"
        raise InputError(f"{name} must be {limits}, not {exact(result)}")
    return result


def exact(value: float) -> str:
    """`value` in few digits, but never rounded: a limit must hold when it is typed as printed."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(value).removesuffix(".0")


def positive(name: str, value: object, high: float = 1e18) -> float:
    """Return `value` as a float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    return number(name, value, 1e-18, high)


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]."""
    result = number(name, value, low, high)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value) if isinstance(value, numbers.Integral) else int(result)


def flag(name: str, value: object) -> bool:
    """Return `value` if it is a bool."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def keywords(what: str, given: Mapping[str, Any], taker: Callable[..., object]) -> dict[str, Any]:
    """Return `given` if `taker` has an argument for each of its keys."""
    return {choice(what, key, signature(taker).parameters): each for key, each in given.items()}


def choice(what: str, value: object, known: Iterable[str]) -> str:
    """Return `value` if it is one of `known`; otherwise suggest the nearest."""
    names = list(known)
    if isinstance(value, str) and value in names:
        return value
    near = difflib.get_close_matches(str(value).lower(), names, n=1)
    remedy = f"did you mean {near[0]!r}?" if near else f"use one of {', '.join(names)}"
    raise InputError(f"unknown {what} {value!r}; {remedy}")
