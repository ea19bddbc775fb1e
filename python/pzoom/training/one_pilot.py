# SPDX-License-Identifier: GPL-3.0-or-later
"""A digital array's training: every round on one received pilot, and a check on the elements."""

from dataclasses import replace

from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import Estimator, charged
from pzoom.model.beam import Beam
from pzoom.model.combining import combined, phase_agreement
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes
from pzoom.training.rounds import run_training

# The best beam brings N elements of random phase to an agreement of about 4 / N, and seldom to this
# many N-ths. `joint` explains such a beam by shade, and trusts it.
CHANCE_AGREEMENT = 10
# An array too small for that rule needs this much, which phase errors of 18° RMS still give.
SURE_AGREEMENT = 0.9
OUT_OF_PHASE = (
    "the elements are no more in phase than chance could make them, as with uncalibrated channels, "
    "a wrong order of them or a strong echo; check the order, and run pzoom calibrate --uplink"
)


def train_on_pilot(setup: Setup, values: Complexes, estimator: Estimator) -> Estimate:
    """The answer from the elements' values[element, symbol, subcarrier], charged one pilot."""
    found = run_training(setup, lambda beams: combined(setup, values, beams), estimator, focus=True)
    if found.point and found.status != "unreliable":
        least = min(CHANCE_AGREEMENT / setup.array.size, SURE_AGREEMENT)
        if phase_agreement(setup, values, Beam(*found.point)) < least:
            found = replace(found, status="unreliable", reason=OUT_OF_PHASE)
    return charged(found, 1)
