# SPDX-License-Identifier: GPL-3.0-or-later
"""What an estimator found out, before anything is made of it. `judge.py` gives it a status."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from pzoom.estimators.doubts import NONE, Doubt, Doubts
from pzoom.estimators.estimate import Candidate, Estimate, Promise, Track
from pzoom.estimators.thresholds import MISS_LOSS
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.types import Reals


class Aim(NamedTuple):
    """How much a beam may lose, as −ln of its share of the power.

    chances, losses: [rival]: of each reading of the pilots, and what the beam loses if it is right.
    blur: the mean loss that the covariance within a reading adds.
    tail: the chance of a large error is that of a Gaussian with so many times that covariance.
    """

    chances: Reals = np.ones(1)
    losses: Reals = np.zeros(1)
    blur: float = 0.0
    tail: float = 1.0

    def astray(self, chance: float) -> Aim:
        """With this chance that the user is somewhere else altogether."""
        chances = np.append(self.chances * (1 - chance), chance)
        return self._replace(chances=chances, losses=np.append(self.losses, np.inf))

    @property
    def miss_chance(self) -> float:
        """That the loss passes `MISS_LOSS`. All the blur is put on the axis where it hurts most."""
        scale, edge = math.sqrt(2 * self.tail * self.blur) + 1e-12, math.sqrt(MISS_LOSS)
        # Most answers lie so far inside the edge that the tails are below rounding.
        if edge - math.sqrt(max(self.losses.tolist())) > 6 * scale:
            return 0.0
        misses = np.sqrt(self.losses)
        tails = erfc((edge - misses) / scale) + erfc((edge + misses) / scale)
        return float(self.chances @ tails) / 2


class BeamCheck(NamedTuple):
    """The measurement of a focused beam.

    energies: [subcarrier].
    share, deviation: its power over the promised one, and that ratio's noise.
    miss_chance: that a beam which is aimed right would give twice as much.
    ripple: the RMS by which its amplitude departs from the promised shape, beyond the noise.
    scattered: the share of the sweep's energy that came from all directions, as from elements that
        are out of phase.
    """

    energies: Reals
    share: float
    deviation: float
    miss_chance: float
    ripple: float
    scattered: float


class Evidence(NamedTuple):
    """An estimator's findings; with no `focus`, it found nobody.

    focus, direct, candidates, illumination, fitted_energies, promise, estimator, pattern, track: as
        in an `Estimate`, whose `point` is the focus.
    deviations: of the user's range, in metres, and of their direction, in degrees.
    near_chance: that the wavefront is curved, so that there is a range.
    aim: the rivals of the focus, and its covariance, as losses of the beam.
    unexplained: the share of the signal's energy that the fit leaves, beyond chance.
    in_phase: the share of the power of one wave that the array's elements bring into phase.
    doubts: what else stands against the answer.
    remark: the words in which a user's own estimator gave its doubt.
    beam: the measurement of the beam on `focus`, once there is one.
    """

    focus: Point | None = None
    direct: Point | None = None
    deviations: tuple[float | None, float | None] = (None, None)
    near_chance: float = 1.0
    aim: Aim = Aim()
    unexplained: float = 0.0
    in_phase: float = 1.0
    doubts: Doubts = NONE
    remark: str | None = None
    candidates: tuple[Candidate, ...] = ()
    illumination: Reals | None = None
    fitted_energies: Reals | None = None
    promise: Promise | None = None
    beam: BeamCheck | None = None
    estimator: str = ""
    pattern: Pattern | None = None
    track: Track | None = None

    @classmethod
    def stated(cls, found: Estimate) -> Evidence:
        """An answer that is taken at its word."""
        doubts = frozenset(map(Doubt, found.doubts))
        return cls(
            None if found.status == "no_signal" else found.point,
            found.direct,
            (found.range_std_m, found.angle_std_deg),
            near_chance=float(Doubt.NO_RANGE not in doubts),
            doubts=doubts - {Doubt.NO_RANGE},
            remark=found.reason,
            candidates=found.candidates,
            illumination=found.illumination,
            fitted_energies=found.fitted_energies,
            promise=found.promise,
            estimator=found.estimator,
            pattern=found.pattern,
            track=found.track,
        )

    @property
    def user(self) -> Point | None:
        """The point that the deviations are of."""
        return self.direct or self.focus

    def doubted(self, doubts: Doubts) -> Evidence:
        """With these doubts too."""
        return self._replace(doubts=self.doubts | doubts, remark=None) if doubts else self
