# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver."""

import os
from collections.abc import Callable

from gnuradio import gr

from pzoom.blocks.diagnosis import diagnosis
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.frame_sync import frame_sync
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.requests import Requests
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker


class receiver(gr.hier_block2):
    """Raw samples in, estimates out: frame sync → energy detector → localization sink.

    The message ports `estimate` and `feedback` are for a `transmitter`'s ports of those names.

    closed_loop: `feedback` reaches the transmitter, so wait for the follow-up pilots that it asks
        for. On a replayed stream the recording decides instead.
    skip: leave out sweeps while the estimator is behind. Set it for a radio, and not for a file.
        A tracker then also reports, as coasting and then lost, while no sweeps come.

    The other arguments are the localization sink's, and `sink` is that block. `sync` is frame sync.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator = "fit",
        *,
        closed_loop: bool = False,
        skip: bool = False,
        focus: bool = False,
        calibration: Calibration | None = None,
        limit: int = 0,
        path: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        on_estimate: Callable[[Estimate], None] | None = None,
        requests: Requests | None = None,
        track: bool | Tracker = False,
        rate_hz: float | None = None,
        period_s: float | None = None,
    ) -> None:
        super().__init__(
            "receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self._setup = setup
        self.sync = frame_sync(setup, skip)
        self._detector = energy_detector(setup)
        self.sink = localization_sink(
            setup,
            estimator,
            focus=focus,
            limit=limit,
            values=True,
            path=path,
            overwrite=overwrite,
            on_estimate=on_estimate,
            calibration=calibration,
            requests=requests or Requests(setup, lambda _: closed_loop),
            track=track,
            rate_hz=rate_hz,
            period_s=period_s,
        )
        self.connect(self, self.sync, self._detector, self.sink)
        self.connect((self._detector, 1), (self.sink, 1))
        if skip:
            self.msg_connect(self.sink, "consumed", self.sync, "consumed")
            self.sink.watch(self.sync.counts)
        for port in "estimate", "feedback":
            export_port(self, self.sink, port)

    def latest(self) -> Estimate | None:
        """The last estimate, if there has been one."""
        return self.sink.latest()

    def diagnosis(self) -> list[str]:
        """Why frames were dropped or none was found so far: a sentence for each cause."""
        return diagnosis(self._setup, self.sync)

    def counts(self) -> dict[str, int]:
        """Those of frame sync, and estimates."""
        return {**self.sync.counts(), "estimates": self.sink.count}
