# SPDX-License-Identifier: GPL-3.0-or-later
"""The beams that one training has tried, and which of them it keeps."""

import numpy as np

from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import doubts_in
from pzoom.model.beam import Beam
from pzoom.model.codebook import Pilot
from pzoom.model.coordinates import Coordinates
from pzoom.model.pattern import Pattern
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.verification import checked

# A beam is good enough to stop at from this share of its promise on; that of `fit` is less exact.
GOOD_SHARES = {"fit": 0.85, "joint": 0.93}
# Nor may noise cost it more than this, as −ln of its share: more pilots would win that back.
GOOD_LOSS = 0.05
# The last beam stands unless it gave under this share of an earlier one's power.
NEARLY_AS_GOOD = 0.9
# A beam of this loss against a measured one, as −ln gain, is the same beam.
SAME_BEAM = 0.1
# Further pilots may settle these.
CURABLE = frozenset({Doubt.UNEXPLAINED, Doubt.GRATING_LOBE, Doubt.AMBIGUOUS})


class Checks:
    """Of the findings from one sweep.

    pattern: the sweep, and the follow-ups that a fit can use.
    measured: each finding whose beam was measured, in order.
    """

    def __init__(self, sweep: Scan, budget: Budget) -> None:
        self.sweep, self.budget, self.pattern = sweep, budget, sweep.pattern
        self.measured: list[Evidence] = []
        self.last_beam: Pattern | None = None

    def add(self, pilot: Pilot) -> FollowUps[None]:
        """Send a pilot for the next fit."""
        if heard := (yield from self.budget.send([pilot])):
            self.pattern = self.pattern.followed_by(heard)

    def measure(self, found: Evidence) -> FollowUps[bool]:
        """Whether the beam of `found` was measured, and is good enough."""
        assert found.focus
        self.last_beam = yield from self.budget.send([Beam(*found.focus)])
        if not self.last_beam:
            return False
        self.measured.append(checked(self.sweep, found, self.last_beam.energies[0]))
        return _is_good(self.measured[-1])

    def recalled(self, found: Evidence) -> Evidence | None:
        """`found` with the measurement of the same beam, if there has been one."""
        assert found.focus
        axes = Coordinates(self.sweep.setup, found.focus)
        for each in reversed(self.measured):
            if each.beam and axes.loss(axes.to_offsets(each.focus)) < SAME_BEAM:
                return checked(self.sweep, found._replace(focus=each.focus), each.beam.energies)
        return None

    def best(self, last: Evidence) -> Evidence:
        """The last finding, unless its beam fell short and an earlier one gave more."""
        if not self.measured or self.measured[-1].focus != last.focus:
            return self.recalled(last) or last
        powers = [float(each.beam.energies.mean()) for each in self.measured if each.beam]
        return self.measured[
            -1 if powers[-1] >= NEARLY_AS_GOOD * max(powers) else np.argmax(powers)
        ]


def _is_good(found: Evidence) -> bool:
    """Whether a finding and its measured beam leave little to gain by further pilots."""
    assert found.beam
    share = found.beam.share + found.beam.deviation
    enough = share >= GOOD_SHARES[found.estimator] and found.aim.blur <= GOOD_LOSS
    return enough and not doubts_in(found) & CURABLE
