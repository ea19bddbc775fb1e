# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver of a digital array."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.diagnosis import diagnosis
from pzoom.blocks.element_values import connect_elements, element_ports
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.requests import Requests
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.registry import Estimator, charged
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration
from pzoom.model.combining import check_sweep, combined, correction, phase_agreement
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker


class _one_pilot_sink(localization_sink):
    """Takes [element, symbol, subcarrier] for each frame, and runs a whole training on it."""

    def __init__(
        self, setup: Setup, estimator: Estimator, calibration: Calibration | None, **options: Any
    ) -> None:
        super().__init__(setup, estimator, focus=True, values=True, **options)
        self._correction = correction(setup, calibration)[:, None] if calibration else 1
        size = setup.array.size * setup.symbols * setup.subcarriers
        self._frame = [np.empty(size, each.dtype) for each in self._frame]

    def _take_frame(self, label: Any, inputs: int) -> None:
        setup = self._setup
        values = self._frame[1].reshape(-1, setup.symbols, setup.subcarriers) * self._correction
        self.requests.label = label
        self._received((0, setup.sweep))

        def inspect(found: Evidence) -> Evidence:
            if found.focus:
                found = found._replace(in_phase=phase_agreement(setup, values, Beam(*found.focus)))
            return self._inspect(found)

        probe = partial(combined, setup, values)
        estimate = self._trainer.run(probe(setup.sweep), probe, self._time_s, inspect)
        self._publish(charged(estimate, 1))


class array_receiver(gr.hier_block2):
    """One stream in for each element; one estimate out for each frame of the user's.

    The sweep, every follow-up and the focused beam are all applied to that one pilot. With a
    preamble, frames are found in raw samples. Without, they follow each other from the first sample
    on, or begin at the frame tags on input 0.

    calibration: of the receive channels, from `pzoom calibrate --uplink`.

    The other arguments, `sink`, `sync` and the `estimate` port are the `receiver`'s.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator = "fit",
        *,
        skip: bool = False,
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
        super().__init__("array_receiver", element_ports(setup), gr.io_signature(0, 0, 0))
        check_sweep(setup)
        self._setup = setup
        self.sink = _one_pilot_sink(
            setup,
            estimator,
            calibration,
            limit=limit,
            path=path,
            overwrite=overwrite,
            on_estimate=on_estimate,
            requests=requests,
            track=track,
            rate_hz=rate_hz,
            period_s=period_s,
        )
        self.sync, detector = connect_elements(self, setup, skip, calibration)
        for port in 0, 1:
            self.connect((detector, port), (self.sink, port))
        if skip and setup.preamble:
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
        """Those of frame sync, which takes each frame for a sweep, and estimates."""
        found = self.sync.counts() if self._setup.preamble else {}
        return {**found, "estimates": self.sink.count}
