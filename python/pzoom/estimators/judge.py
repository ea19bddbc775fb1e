# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place that decides a status, by the probabilities of `thresholds.py`."""

import math

import numpy as np

from pzoom.estimators.doubts import IN_THE_AIM, Doubt, Doubts
from pzoom.estimators.estimate import Estimate, Status
from pzoom.estimators.evidence import BeamCheck, Evidence
from pzoom.estimators.reasons import Circumstances, explain
from pzoom.estimators.thresholds import (
    CHANCE_IN_PHASE,
    LEAST_SHARE,
    MISS_LOSS,
    MODEL_PROMISE_ERROR,
    MOST_MISS_CHANCE,
    MOST_UNEXPLAINED,
    NEAREST_APERTURES,
    SURELY_IN_PHASE,
    SWEEP_PROMISE_ERROR,
)
from pzoom.model.coordinates import Coordinates


def hits(beam: BeamCheck) -> bool:
    """Whether a measured beam very probably has its share of the power."""
    return beam.miss_chance <= MOST_MISS_CHANCE


def doubts_in(found: Evidence) -> Doubts:
    """All that stands against `found`. A measured beam speaks for the aim, in place of the fit."""
    if not found.focus:
        return found.doubts or frozenset({Doubt.NO_SIGNAL})
    doubts, beam = set(found.doubts), found.beam
    if found.unexplained > MOST_UNEXPLAINED:
        doubts.add(Doubt.UNEXPLAINED)
    if found.in_phase * (1 - beam.scattered if beam else 1) < _least_in_phase(found):
        doubts.add(Doubt.OUT_OF_PHASE)
    if found.pattern and _is_too_near(found, found.pattern.setup.array.aperture_m):
        doubts.add(Doubt.TOO_NEAR)
    if beam is None:
        if found.aim.miss_chance > MOST_MISS_CHANCE:
            doubts.add(Doubt.AMBIGUOUS)
    elif hits(beam):
        doubts -= IN_THE_AIM
    else:
        # In much noise, a beam that seems to have its share may still have missed.
        plainly_short = beam.share < LEAST_SHARE or beam.share + 2 * beam.deviation < 1
        doubts.add(Doubt.WEAK_BEAM if plainly_short else Doubt.AMBIGUOUS)
    if found.near_chance <= 0.5 or not (found.user and found.user.inverse_range):
        doubts.add(Doubt.NO_RANGE)
    return frozenset(doubts)


def _is_too_near(found: Evidence, aperture_m: float) -> bool:
    assert found.focus and found.user
    nearest = max(found.focus.inverse_range, found.user.inverse_range)
    return nearest * NEAREST_APERTURES * aperture_m > 1


def _least_in_phase(found: Evidence) -> float:
    elements = found.pattern.setup.array.size if found.pattern else math.inf
    by_chance = min(CHANCE_IN_PHASE / elements, SURELY_IN_PHASE)
    return max(LEAST_SHARE / (1 - MODEL_PROMISE_ERROR), by_chance)


def judge(found: Evidence, asked: str = "", pilots: int = 0) -> Estimate:
    """The answer that `found` warrants. `asked` names the estimator that the user chose."""
    doubts, beam, pattern = doubts_in(found), found.beam, found.pattern
    status: Status = "ok"
    reason = None
    if doubts:
        status = "far_field" if doubts == {Doubt.NO_RANGE} else "unreliable"
        status = status if found.focus else "no_signal"
        known = Circumstances(
            pattern.setup if pattern else None,
            asked or found.estimator,
            bool(pattern and pattern.values is not None),
            beam and beam.share,
        )
        as_stated = doubts - {Doubt.NO_RANGE} == found.doubts
        reason = (as_stated and found.remark) or explain(doubts, known)
    return Estimate(
        status,
        found.focus,
        *_deviations(found),
        found.candidates,
        found.estimator,
        pilots,
        pilots * pattern.setup.frame.duration_s if pattern else 0.0,
        pattern,
        beam and beam.energies,
        beam and hits(beam),
        reason,
        found.direct,
        found.illumination,
        found.fitted_energies,
        found.promise,
        found.track,
        [each.value for each in Doubt if each in doubts] if doubts else [],
    )


def _deviations(found: Evidence) -> tuple[float | None, float | None]:
    """With what a beam that hit says of them.

    What it lost beyond two deviations of the fit and of its own measurement is a further error. And
    it lies within two deviations of a miss.
    """
    point, beam, (range_std_m, angle_std_deg) = found.focus, found.beam, found.deviations
    if not (point and point == found.user and beam and hits(beam) and found.pattern):
        return found.deviations
    if not (range_std_m and angle_std_deg):
        return found.deviations
    axes = Coordinates(found.pattern.setup, point)
    ends = [-1, 0]
    units = np.array(axes.deviations(point, np.diag([1] + [0] * (axes.size - 2) + [1])))
    ranged = np.isfinite(units) & np.isfinite([range_std_m, angle_std_deg])
    stated = np.divide([range_std_m, angle_std_deg], units, out=np.zeros(2), where=ranged)
    losses = axes.losses[ends]
    expected = 4 * float(losses @ stated**2) + SWEEP_PROMISE_ERROR + 2 * beam.deviation
    stated = np.sqrt(stated**2 + max(-math.log(beam.share) - expected, 0) / losses)
    limits = np.sqrt(MISS_LOSS / losses) / 2
    # Where the lobe is narrow, a beam hits at almost any range.
    limits[0] /= max(1 - 2 * limits[0] / (axes.half_width + 1e-9), 1e-6)
    bounded = stated * limits / (stated**4 + limits**4) ** 0.25
    return bounded[0] * units[0] if ranged[0] else range_std_m, float(bounded[1] * units[1])
