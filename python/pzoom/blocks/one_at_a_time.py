# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the data path's Python blocks finish a frame before another begins.

NumPy gives up the interpreter's lock at every call. Many users' blocks would so interrupt each
other all the time, which can double their cost.
"""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_LOCK = threading.Lock()


def one_at_a_time(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that never waits, and calls no code of the user's."""

    @functools.wraps(work)
    def alone(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        with _LOCK:
            return work(*arguments, **named)

    return alone
