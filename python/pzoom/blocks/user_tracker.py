# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker as a block of its own."""

from typing import Any

from pzoom.blocks.localization_sink import localization_sink
from pzoom.estimators.registry import Estimator
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker


class user_tracker(localization_sink):
    """The detector's output in; one tracked estimate out for each training.

    It stands where a localization sink would, since its prior acts on the pattern itself, and has
    that block's ports and further arguments. The keywords named here are those of a `Tracker`.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: Estimator = "fit",
        *,
        acceleration_mps2: float = 1.0,
        coast_s: float = 1.0,
        lead_s: float | None = None,
        phases: bool = True,
        **sink: Any,
    ) -> None:
        tracker = Tracker(
            setup,
            acceleration_mps2=acceleration_mps2,
            coast_s=coast_s,
            lead_s=lead_s,
            phases=phases,
        )
        super().__init__(setup, estimator, track=tracker, **sink)

    def predict(self, time_s: float) -> Point | None:
        """Where to aim at a time on the clock of the tracks' `time_s`; None while lost."""
        return self.tracker.predict(time_s) if self.tracker else None
