# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver."""

from typing import Any

from gnuradio import gr

from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.frame_sync import frame_sync
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.requests import Requests
from pzoom.blocks.whole_receiver import whole_receiver
from pzoom.estimators.registry import Estimator
from pzoom.model.setup import Setup


class receiver(whole_receiver):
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
        requests: Requests | None = None,
        **sink: Any,
    ) -> None:
        super().__init__(
            "receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self._setup, self.sync = setup, frame_sync(setup, skip)
        requests = requests or Requests(setup, lambda _: closed_loop)
        self.sink = localization_sink(setup, estimator, values=True, requests=requests, **sink)
        self.connect(self, self.sync, detector := energy_detector(setup))
        self._connect_sink(detector, skip)
        export_port(self, self.sink, "feedback")
