# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of both receivers."""

from typing import Any

from gnuradio import gr

from pzoom.blocks.diagnosis import diagnosis
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.localization_sink import localization_sink
from pzoom.estimators.estimate import Estimate
from pzoom.model.setup import Setup


class whole_receiver(gr.hier_block2):
    """What the receivers of one stream and of an array share."""

    _setup: Setup
    sink: localization_sink
    sync: Any

    def _connect_sink(self, detector: Any, skip: bool) -> None:
        for port in 0, 1:
            self.connect((detector, port), (self.sink, port))
        if skip and self._setup.preamble:
            self.msg_connect(self.sink, "consumed", self.sync, "consumed")
            self.sink.watch(self.sync.counts)
        export_port(self, self.sink, "estimate")

    def latest(self) -> Estimate | None:
        """The last estimate, if there has been one."""
        return self.sink.latest()

    def diagnosis(self) -> list[str]:
        """Why frames were dropped or none was found so far: a sentence for each cause."""
        return diagnosis(self._setup, self.sync) if self._setup.preamble else []

    def counts(self) -> dict[str, int]:
        """Those of frame sync, and estimates. On an array, each frame counts as a sweep."""
        found = self.sync.counts() if self._setup.preamble else {}
        return {**found, "estimates": self.sink.count}
