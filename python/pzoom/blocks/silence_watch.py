# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices that sweeps have stopped coming, since frame sync passes on nothing in a blockage."""

import threading
from collections.abc import Callable, Mapping

# How often frame sync's counts are read.
POLL_S = 0.005


class SilenceWatch:
    """Calls `silent(since, now)`, from a thread of its own, while samples come without sweeps.

    Both are places in the stream since the start. `counts` gives those of frame sync.
    """

    def __init__(
        self, counts: Callable[[], Mapping[str, int]], silent: Callable[[int, int], None]
    ) -> None:
        self._counts, self._silent = counts, silent
        self._ending: threading.Event | None = None

    def start(self) -> None:
        """A stream begins. Frame sync's totals run on from the last one."""
        first = self._counts()["samples"] if self._ending else 0
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._watch, args=(first, self._ending), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """No call follows."""
        if self._ending:
            self._ending.set()
            self._thread.join()

    def _watch(self, first: int, ending: threading.Event) -> None:
        heard, since = -1, 0
        while not ending.wait(POLL_S):
            counts = self._counts()
            now, total = counts["samples"] - first, counts["frames"] + counts["skipped_sweeps"]
            if total == heard:
                self._silent(since, now)
            else:
                heard, since = total, now
