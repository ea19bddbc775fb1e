# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one user from sweep to sweep.

    lost → acquiring → tracking ⇄ coasting → lost

`motion.py` predicts, and `under_prior.py` reads each sweep with that prediction as its prior. This
module decides which sweeps to believe. A bad value of a tuned number shows in
benchmarks/tracking.py.

The filter is a constant-velocity Kalman filter in direction and 1 / range, with three levels of
acceleration that the sweeps choose between. The likelihood of a weak sweep has many maxima, so all
of it is weighed against the prediction, and not only its highest maximum.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pzoom.errors import InputError, flag, number, positive
from pzoom.estimators.detection.scan import Scan, shows_lobes
from pzoom.estimators.doubts import Doubt, holding
from pzoom.estimators.estimate import Estimate, Track, TrackStatus
from pzoom.estimators.evidence import Aim, Evidence
from pzoom.estimators.inference.posterior import physical
from pzoom.estimators.inference.prior import near_chance
from pzoom.estimators.inference.under_prior import (
    EnergyScore,
    Update,
    fit_under,
    place_of,
    place_units,
    points_of,
)
from pzoom.estimators.judge import doubts_in, judge
from pzoom.estimators.registry import Estimator, first_used
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.training.loop import Trainer
from pzoom.training.motion import Motion

# A sweep holds the user from this log-likelihood over noise on. Noise alone, with its free gain,
# passes it about once in 10,000 sweeps.
LEAST_EVIDENCE = 7.0
# A sweep is an outlier if another place beats the track's by this log-likelihood. It is half of a
# χ² on three axes, which chance passes once in 40,000 sweeps.
GATE = 12.0
# So many sweeps in a row confirm a track, and so many outliers in a row replace it.
CONFIRMING = 3
# The deviation, in beamwidths, of an estimate that states none; and the least that one is given.
UNSTATED_STD, LEAST_STD = 0.5, 1e-3
# A track is forgotten after so many times `coast_s` without any sweep, even a silent one.
STALE = 10
# The energies' score is summed over about 50 sweeps. Its χ² on two axes may be half as much
# again as chance reaches once in a million, as the track's own error adds to it.
SCORE_KEPT, MOST_SCORE = 0.98, 42.0
# A user who outruns a new track is taken to be so many times faster at the next try, up to this.
SPEED_UP, MOST_SPEED_UP = 3.0, 27.0

# The estimators whose model is that of the tracker's own fit.
_ONE_PATH = ("fit", "coherent")
# These doubts are of one weak sweep taken alone, and a track settles them.
_SETTLED = frozenset({Doubt.AMBIGUOUS, Doubt.NO_RANGE, Doubt.NO_SIGNAL})


class Tracker:
    """A user's position and velocity, from one sweep after another.

    acceleration_mps2: what is usual for the user. The tracker adapts from about a fifth of it to
        five times as much; the default suits people.
    coast_s: how long to go on predicting without the user, before they are lost.
    lead_s: how far after its sweep an estimate's `point` aims. None stands for half the time
        between sweeps, which suits a beam that is held until the next one.
    phases: on a line, use a pattern's complex values too, for as long as the energies agree.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        acceleration_mps2: float = 1.0,
        coast_s: float = 1.0,
        lead_s: float | None = 0.0,
        phases: bool = True,
    ) -> None:
        if not isinstance(setup, Setup):
            raise InputError(f"a tracker needs a pzoom.Setup, not {setup!r}")
        self._setup, self._size = setup, 2 + setup.array.planar
        self._acceleration_mps2 = positive("acceleration_mps2", acceleration_mps2, 1e6)
        self._coast_s = positive("coast_s", coast_s, 1e6)
        self._lead_s = None if lead_s is None else number("lead_s", lead_s, 0, 1e6)
        # A plane's many pilots each have a phase of their own, and its sweep has energy enough.
        self._may_use_phases = flag("phases", phases) and not setup.array.planar
        self.reset()

    def reset(self) -> None:
        """Forget the user and the time."""
        self._motion: Motion | None = None
        self._time_s = self._heard_s = -math.inf
        self._interval_s, self._next_lead_s = math.inf, 0.0
        self._hits = self._outliers = 0
        self._phases, self._speed_up = self._may_use_phases, 1.0
        self._score: EnergyScore | None = None
        self._bias: Reals | None = None
        self._earlier: Pattern | None = None

    def check(self, setup: Setup) -> None:
        """Refuse the sweeps of another array."""
        if setup.array != self._setup.array:
            raise InputError("the tracker was made for another array; give both the same set-up")

    def update(
        self, pattern: Pattern | None, time_s: float, estimator: Estimator = "fit"
    ) -> Estimate:
        """Take in one sweep, and return an `Estimate` that has a `track`.

        pattern: the sweep's `Pattern`, or None if none was heard.
        time_s: when it was sent. The times must not go back.
        estimator: a name or a function, as for `locate`.
        """
        if not isinstance(pattern, Pattern | None):
            raise InputError(
                f"update takes a Pattern or None, not {type(pattern).__name__}; see fuse"
            )
        return Trainer(self._setup, estimator, tracker=self).run(pattern, time_s=time_s)

    def fuse(self, found: Estimate, time_s: float) -> Estimate:
        """Like `update`, for the answer of a training that has been run already."""
        if not isinstance(found, Estimate):
            raise InputError(f"fuse takes an Estimate, not {type(found).__name__}; see update")
        answer = judge(self.ahead(self.absorb(found, time_s)))
        return replace(answer, pilots=found.pilots, air_time_s=found.air_time_s)

    def confirm(self, sweep: Pattern, time_s: float, estimator: Estimator) -> Evidence | None:
        """The findings without a search, if the sweep just bears the track out.

        Otherwise None, and the track stays as it was.
        """
        self.check(sweep.setup)
        motion = self._predicted(time_s)
        steady = self._hits >= CONFIRMING and self._heard_s == self._time_s
        if not (motion and steady and estimator in (*_ONE_PATH, "auto")):
            return None
        update = fit_under(Scan(sweep), motion.places, None, self._phases, self._earlier)
        if not (update and update.plain and _is_hit(update)):
            return None
        if estimator != "fit" and not update.score:
            # The others hold the complex values against the one path too.
            return None
        found = Evidence(estimator=first_used(estimator), pattern=sweep)
        return self._take(found, time_s, motion, update)

    def absorb(self, found: Estimate, time_s: float) -> Evidence:
        """The findings of the track, once it has taken in an answer."""
        if found.pattern:
            self.check(found.pattern.setup)
        motion = self._predicted(time_s)
        update = self._read(found, motion) if motion else None
        return self._take(Evidence.stated(found), time_s, motion, update)

    def ahead(self, found: Evidence) -> Evidence:
        """The last findings, with the focus moved on by the lead."""
        if not (self._motion and found.focus and self._next_lead_s):
            return found
        now, then = (points_of(self._motion.place_after(each)) for each in (0, self._next_lead_s))
        return found._replace(focus=physical(found.focus + (then - now)))

    def predict(self, time_s: float) -> Point | None:
        """Where to aim at `time_s`; None while the user is lost. The track does not change."""
        elapsed_s = number("time_s", time_s) - self._time_s
        if self._motion is None:
            return None
        return physical(points_of(self._motion.place_after(elapsed_s)))

    def _predicted(self, time_s: float) -> Motion | None:
        elapsed_s = number("time_s", time_s) - self._time_s
        if elapsed_s < 0:
            raise InputError(
                f"time_s went back from {self._time_s:g} to {time_s:g}; give the sweeps in order, "
                "or call reset()"
            )
        if self._motion and elapsed_s <= STALE * self._coast_s:
            return self._motion.predicted(elapsed_s, self._acceleration_mps2)
        return None

    def _take(
        self, found: Evidence, time_s: float, motion: Motion | None, update: Update | None
    ) -> Evidence:
        """Move on to `time_s`, for which `motion` is the prediction."""
        elapsed_s, lead_s = time_s - self._time_s, self._lead_s
        if lead_s is None:
            # The shorter of two intervals, so that a gap in the sweeps is not taken for their pace.
            lead_s = min(elapsed_s, self._interval_s) / 2
        self._next_lead_s, self._earlier = lead_s, found.pattern
        self._time_s, self._interval_s, self._motion = float(time_s), elapsed_s, motion
        if motion and update and _is_hit(update):
            self._motion = self._checked(motion.updated(update.posterior), update)
            self._hits, self._outliers, self._heard_s = self._hits + 1, 0, self._time_s
            status: TrackStatus = "tracking" if self._hits >= CONFIRMING else "acquiring"
            # Sweeps that repeat their noise tell no more than one of them.
            weak = update.repeats and found.doubts & {Doubt.AMBIGUOUS, Doubt.NO_SIGNAL}
            doubts = found.doubts - _SETTLED | holding(ambiguous=weak)
            found = found._replace(unexplained=update.unexplained, doubts=doubts)
            return self._answer(found, status)
        self._outliers = self._outliers + 1 if found.focus else 0
        if (
            not motion
            or self._hits < CONFIRMING
            or self._outliers >= CONFIRMING
            or self._time_s - self._heard_s > self._coast_s
        ):
            return self._start(found)
        return self._answer(found._replace(doubts=holding(coasting=True)), "coasting")

    def _checked(self, motion: Motion, update: Update) -> Motion:
        """Hold the phases against the energies, since a filter may have bent them.

        The deviations count what error may remain. If the energies keep pulling elsewhere, the
        phases are given up, and the track is loosened by that error.
        """
        if update.score:
            self._score = (
                update.score.after(self._score, SCORE_KEPT) if self._score else update.score
            )
        if self._score and self._score.chi_squared() > MOST_SCORE:
            motion = motion.widened(self._score.bias())
            self._phases, self._score = False, None
        self._bias = self._score.bias() if self._score and update.bias is None else update.bias
        return motion

    def _read(self, found: Estimate, motion: Motion) -> Update | None:
        """What the training says under the prediction."""
        # The sweep and one even path are all that these have. Any other answer may rest on more.
        swept = found.pattern is not None and found.pilots <= len(found.pattern.beams) + 1
        plain = found.estimator in _ONE_PATH and (swept or found.status != "ok")
        weak = found.status == "unreliable" and _SETTLED.issuperset(found.doubts)
        if found.pattern and shows_lobes(found.pattern) and (plain or weak or not found.point):
            scan = Scan(found.pattern)
            update = fit_under(scan, motion.places, found.user, self._phases, self._earlier)
            if update and update.repeats and found.user:
                return update._replace(bias=self._measured(Evidence.stated(found))[1])
            return update
        if not found.user:
            return None
        place, covariance = self._measured(Evidence.stated(found))
        posterior, surprise = motion.places.given(place, covariance)
        return Update(posterior, math.inf, surprise, bias=covariance)

    def _measured(self, found: Evidence) -> tuple[Reals, Reals]:
        """The place that an estimate names, and its covariance."""
        point = found.user
        assert point
        axes = Coordinates(self._setup, point)
        units = place_units(axes)
        deviations = UNSTATED_STD * units
        range_std_m, angle_std_deg = found.deviations
        if angle_std_deg and math.isfinite(angle_std_deg):
            # A plane's two directions may share the angle in any way, so each is given all of it.
            slant = 1.0 if self._size == 3 else point.u_z
            deviations[:-1] = math.radians(angle_std_deg) * slant
        if found.near_chance > 0.5 and range_std_m and math.isfinite(range_std_m):
            deviations[-1] = range_std_m * point.inverse_range**2
        else:
            deviations[-1] = max(units[-1], point.inverse_range)
        return place_of(point, self._size), np.diag(np.maximum(deviations, LEAST_STD * units) ** 2)

    def _start(self, found: Evidence) -> Evidence:
        """Drop the track, and begin another at `found` if that names a place."""
        outran = self._motion and self._hits == 1 and not doubts_in(found)
        self._speed_up = min(SPEED_UP * self._speed_up, MOST_SPEED_UP) if outran else 1.0
        self._motion, self._hits, self._outliers, self._heard_s = None, 1, 0, self._time_s
        self._bias, self._score, self._next_lead_s = None, None, 0.0
        if not found.user:
            return found._replace(track=Track("lost", self._time_s))
        self._motion = Motion.starting(
            *self._measured(found), self._speed_up * self._acceleration_mps2
        )
        return found._replace(track=self._track("acquiring", found.near_chance > 0.5))

    def _track(self, status: TrackStatus, resolved: bool) -> Track:
        if not (self._motion and resolved):
            return Track(status, self._time_s)
        state, covariance = self._motion.widened(self._bias).cartesian()
        return Track(status, self._time_s, state[:3], state[3:], covariance)

    def _answer(self, found: Evidence, status: TrackStatus) -> Evidence:
        """`found`, with the track's place and deviations for its own."""
        assert self._motion
        place, covariance = self._motion.widened(self._bias).places.moments()
        user = physical(points_of(place))
        axes = Coordinates(self._setup, user)
        units = place_units(axes)
        covariance = covariance / np.outer(units, units)
        near = near_chance(axes, axes.half_width, covariance[-1, -1])
        focus = np.array(user)
        if found.focus and found.direct and status != "coasting":
            # Where echoes or shade make another beam better than that on the user, it stays so.
            focus = focus + np.subtract(found.focus, found.direct)
        return found._replace(
            focus=physical(focus),
            direct=user if near > 0.5 or not found.doubts else user._replace(inverse_range=0.0),
            deviations=axes.deviations(user, covariance),
            near_chance=near,
            aim=Aim(blur=float(np.diag(self._motion.places.moments()[1]) / units**2 @ axes.losses)),
            remark=found.remark if found.doubts == {Doubt.UNSPECIFIED} else None,
            track=self._track(status, near > 0.5),
        )


def _is_hit(update: Update) -> bool:
    """Whether the sweep shows the user where the track allows them to be."""
    return update.evidence >= LEAST_EVIDENCE and update.surprise <= GATE
