# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver of a digital array."""

from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from pzoom.blocks.element_values import connect_elements, element_ports
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.whole_receiver import whole_receiver
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.registry import Estimator, charged
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration
from pzoom.model.combining import check_sweep, combined, correction, phase_agreement
from pzoom.model.setup import Setup


class _one_pilot_sink(localization_sink):
    """Takes [element, symbol, subcarrier] for each frame, and runs a whole training on it."""

    def __init__(
        self, setup: Setup, estimator: Estimator, calibration: Calibration | None, **options: Any
    ) -> None:
        super().__init__(setup, estimator, values=True, **{"focus": True, **options})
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


class array_receiver(whole_receiver):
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
        **sink: Any,
    ) -> None:
        super().__init__("array_receiver", element_ports(setup), gr.io_signature(0, 0, 0))
        check_sweep(setup)
        self._setup = setup
        self.sink = _one_pilot_sink(setup, estimator, calibration, **sink)
        self.sync, detector = connect_elements(self, setup, skip, calibration)
        self._connect_sink(detector, skip)
