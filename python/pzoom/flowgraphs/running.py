# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph from the main thread, which is the only one that sees signals."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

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


@contextmanager
def quiet_blocks() -> Iterator[None]:
    """Blocks that are made within do not log their errors, for a caller that raises them."""
    logging = gr.logging()
    level = logging.default_level()
    logging.set_default_level(gr.log_levels.critical)
    try:
        yield
    finally:
        logging.set_default_level(level)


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


class SteppedGraph:
    """A flowgraph that works only when a method asks it to, and rests between the calls.

    In a `with` statement its threads run throughout. Outside one they run only during a call, so
    an object that a notebook replaces, or still holds when it exits, has nothing left to stop.
    """

    def __init__(self, name: str) -> None:
        self._name, self._holders, self._interrupted = name, 0, False
        self._new_graph()

    def _new_graph(self) -> None:
        self._graph = gr.top_block(self._name)
        # Or GNU Radio's wait() would swallow Ctrl-C.
        self._graph.handle_sigint = False

    def _rewire(self, wire: Callable[[], None]) -> None:
        """Between calls: replace the flowgraph by the one that `wire` connects."""
        if self._holders:
            self._stop()
        self._new_graph()
        wire()
        if self._holders:
            self._start()

    def __enter__(self) -> Self:
        if not self._holders:
            try:
                self._start()
            except BaseException:
                self._stop()
                raise
        self._holders += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._holders -= 1
        if not self._holders:
            self._stop()

    def _start(self) -> None:
        self._graph.start()

    def _stop(self) -> None:
        self._graph.stop()
        self._graph.wait()

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Around one call. After Ctrl-C its frames are on their way, and would answer the next."""
        if self._interrupted:
            name = type(self).__name__
            raise RuntimeError(f"this {name} was interrupted in mid-frame; make a new {name}")
        try:
            with self:
                yield
        except KeyboardInterrupt:
            self._interrupted = True
            raise
