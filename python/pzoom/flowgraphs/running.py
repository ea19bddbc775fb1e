# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph from the main thread, which is the only one that sees signals."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gnuradio import gr

POLL_S = 0.02


@contextmanager
def stop_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C and SIGTERM set, in place of ending the process."""
    asked = threading.Event()
    numbers = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, lambda *_: asked.set()) for number in numbers]
    try:
        yield asked
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def run_until(
    graph: gr.top_block,
    done: Callable[[], bool],
    duration_s: float = math.inf,
    idle: Callable[[float], object] = time.sleep,
) -> None:
    """Run until the flowgraph ends, `done()` holds or the time is up.

    `idle(seconds)` is called meanwhile, and may do other work for so long.
    """
    graph.start()
    end_s = time.monotonic() + duration_s
    # In the main thread, GNU Radio's wait() would swallow Ctrl-C.
    waiter = threading.Thread(target=graph.wait)
    try:
        waiter.start()
        while waiter.is_alive() and not done() and time.monotonic() < end_s:
            idle(POLL_S)
    finally:
        graph.stop()
        waiter.join()
