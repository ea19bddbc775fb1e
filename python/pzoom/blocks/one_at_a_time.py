# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the data path's Python blocks finish a frame before another begins.

NumPy gives up the interpreter's lock at every call. Many users' blocks would so interrupt each
other all the time, which can double their cost.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.Lock()


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """For a function that never waits, and calls no code of the user's."""
    with _LOCK:
        yield
