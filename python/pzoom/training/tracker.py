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
from pzoom.estimators import reasons
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate, Track, TrackStatus, status_of
from pzoom.estimators.inference.posterior import physical
from pzoom.estimators.inference.prior import RAYLEIGH
from pzoom.estimators.inference.under_prior import (
    Fix,
    Pull,
    fit_under,
    place_of,
    place_units,
    points_of,
)
from pzoom.estimators.registry import Estimator, check_energies, first_used, labelled, locate
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.training.motion import Motion

# A sweep holds the user from this log-likelihood over noise on. Noise alone, with its free gain,
# passes it about once in 10,000 sweeps.
LEAST_EVIDENCE = 7.0
# A sweep is an outlier if another place beats the track's by this log-likelihood. It is half of a
# χ² on three axes, which chance passes once in 40,000 sweeps.
GATE = 12.0
# So many sweeps in a row confirm a track, and so many outliers in a row replace it.
CONFIRMING = 3
# A range is resolved once 1 / range is so many deviations above that of a plane wave.
RESOLVING = 3.0
# The deviation, in beamwidths, of an estimate that states none; and the least that one is given.
UNSTATED_STD, LEAST_STD = 0.5, 1e-3
# A track is forgotten after so many times `coast_s` without any sweep, even a silent one.
STALE = 10
# The energies' pull is summed over about 50 sweeps. Its χ² on two axes may be half as much
# again as chance reaches once in a million, as the track's own error adds to it.
PULL_KEPT, MOST_PULL = 0.98, 42.0
# A user who outruns a new track is taken to be so many times faster at the next try, up to this.
HASTE, MOST_HASTE = 3.0, 27.0

COASTING = (
    "the sweep did not show the user where the track expects them, so this is a prediction; the "
    "path may be blocked, or the user may move faster than the tracker's acceleration allows"
)
# The estimators whose model is that of the tracker's own fit.
_ONE_PATH = ("fit", "coherent")
# These doubts are of one weak sweep taken alone, and a track settles them.
_SETTLED = (reasons.NEAR_OR_FAR, reasons.AMBIGUOUS)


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
        self._interval_s = math.inf
        self._hits = self._outliers = 0
        self._phases, self._haste = self._may_use_phases, 1.0
        self._pull: Pull | None = None
        self._bias: Reals | None = None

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
        if pattern is None:
            name = first_used(estimator)
            return self.fuse(Estimate("no_signal", estimator=name, reason=reasons.NO_FRAME), time_s)
        if not isinstance(pattern, Pattern):
            raise InputError(
                f"update takes a Pattern or None, not {type(pattern).__name__}; see fuse"
            )
        return self.refine(pattern, time_s, estimator) or self.fuse(
            locate(pattern, estimator), time_s
        )

    def refine(self, pattern: Pattern, time_s: float, estimator: Estimator) -> Estimate | None:
        """The answer without a search, if the sweep just bears the track out.

        Otherwise None, and the track stays as it was.
        """
        self.check(pattern.setup)
        check_energies(pattern)
        motion = self._predicted(time_s)
        steady = self._hits >= CONFIRMING and self._heard_s == self._time_s
        if not (motion and steady and estimator in (*_ONE_PATH, "auto")):
            return None
        fix = fit_under(Scan(pattern), motion.places, None, self._phases)
        if not (fix and fix.plain and _is_hit(fix)):
            return None
        if estimator != "fit" and not fix.pull:
            # The others hold the complex values against the one path too.
            return None
        name = first_used(estimator)
        return self._take(labelled(Estimate("no_signal"), name, pattern), time_s, motion, fix)

    def fuse(self, found: Estimate, time_s: float) -> Estimate:
        """Like `update`, for the answer of a training that has been run already."""
        if not isinstance(found, Estimate):
            raise InputError(f"fuse takes an Estimate, not {type(found).__name__}; see update")
        if found.pattern:
            self.check(found.pattern.setup)
        motion = self._predicted(time_s)
        return self._take(found, time_s, motion, self._read(found, motion) if motion else None)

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
        self, found: Estimate, time_s: float, motion: Motion | None, fix: Fix | None
    ) -> Estimate:
        """Move on to `time_s`, for which `motion` is the prediction."""
        elapsed_s, lead_s = time_s - self._time_s, self._lead_s
        if lead_s is None:
            # The shorter of two intervals, so that a gap in the sweeps is not taken for their pace.
            lead_s = min(elapsed_s, self._interval_s) / 2
        self._time_s, self._interval_s, self._motion = float(time_s), elapsed_s, motion
        if motion and fix and _is_hit(fix):
            self._motion = self._checked(motion.updated(fix.posterior), fix)
            self._hits, self._outliers, self._heard_s = self._hits + 1, 0, self._time_s
            status: TrackStatus = "tracking" if self._hits >= CONFIRMING else "acquiring"
            return self._answer(found, status, fix.doubt, lead_s)
        self._outliers = self._outliers + 1 if found.point else 0
        if (
            not motion
            or self._hits < CONFIRMING
            or self._outliers >= CONFIRMING
            or self._time_s - self._heard_s > self._coast_s
        ):
            return self._start(found)
        return self._answer(found, "coasting", COASTING, lead_s)

    def _checked(self, motion: Motion, fix: Fix) -> Motion:
        """Hold the phases against the energies, since a filter may have bent them.

        The deviations count what error may remain. If the energies keep pulling elsewhere, the
        phases are given up, and the track is loosened by that error.
        """
        if fix.pull:
            self._pull = fix.pull.after(self._pull, PULL_KEPT) if self._pull else fix.pull
        if self._pull and self._pull.chi_squared() > MOST_PULL:
            motion = motion.widened(self._pull.bias())
            self._phases, self._pull = False, None
        self._bias = self._pull.bias() if self._pull and fix.bias is None else fix.bias
        return motion

    def _read(self, found: Estimate, motion: Motion) -> Fix | None:
        """What the training says under the prediction."""
        # The sweep and one even path are all that these have. Any other answer may rest on more.
        swept = found.pattern is not None and found.pilots <= len(found.pattern.beams) + 1
        plain = found.estimator in _ONE_PATH and (swept or found.status != "ok")
        if found.pattern and (plain or not found.point or found.reason in _SETTLED):
            fix = fit_under(Scan(found.pattern), motion.places, found.user, self._phases)
        elif found.user:
            place, covariance = self._measured(found)
            posterior, surprise = motion.places.given(place, covariance)
            fix = Fix(posterior, math.inf, surprise, None, bias=covariance)
        else:
            return None
        if fix and found.status == "unreliable" and found.reason not in _SETTLED:
            return fix._replace(doubt=found.reason)
        return fix

    def _measured(self, found: Estimate) -> tuple[Reals, Reals]:
        """The place that an estimate names, and its covariance."""
        point = found.user
        assert point
        axes = Coordinates(self._setup, point)
        units = place_units(axes)
        deviations = UNSTATED_STD * units
        if found.angle_std_deg and math.isfinite(found.angle_std_deg):
            # A plane's two directions may share the angle in any way, so each is given all of it.
            slant = 1.0 if self._size == 3 else point.u_z
            deviations[:-1] = math.radians(found.angle_std_deg) * slant
        if found.range_m and found.range_std_m and math.isfinite(found.range_std_m):
            deviations[-1] = found.range_std_m * point.inverse_range**2
        else:
            deviations[-1] = max(units[-1], point.inverse_range)
        return place_of(point, self._size), np.diag(np.maximum(deviations, LEAST_STD * units) ** 2)

    def _start(self, found: Estimate) -> Estimate:
        """Drop the track, and begin another at `found` if that names a place."""
        outran = self._motion and self._hits == 1 and found.status == "ok"
        self._haste = min(HASTE * self._haste, MOST_HASTE) if outran else 1.0
        self._motion, self._hits, self._outliers, self._heard_s = None, 1, 0, self._time_s
        self._bias = self._pull = None
        if not found.user:
            return replace(found, track=Track("lost", self._time_s))
        self._motion = Motion.starting(
            *self._measured(found), self._haste * self._acceleration_mps2
        )
        return replace(found, track=self._track("acquiring", found.range_m is not None))

    def _track(self, status: TrackStatus, resolved: bool) -> Track:
        if not (self._motion and resolved):
            return Track(status, self._time_s)
        state, covariance = self._motion.widened(self._bias).cartesian()
        return Track(status, self._time_s, state[:3], state[3:], covariance)

    def _answer(
        self, found: Estimate, status: TrackStatus, doubt: str | None, lead_s: float
    ) -> Estimate:
        """`found`, with the track's place and deviations for its own."""
        assert self._motion
        place, covariance = self._motion.widened(self._bias).places.moments()
        user = physical(points_of(place))
        axes = Coordinates(self._setup, user)
        units = place_units(axes)
        covariance = covariance / np.outer(units, units)
        resolved = axes.half_width > max(RAYLEIGH, RESOLVING * math.sqrt(covariance[-1, -1]))
        aim = points_of(self._motion.place_after(lead_s))
        if found.point and found.direct and status != "coasting":
            # Where echoes or shade make another beam better than that on the user, it stays so.
            aim = aim + np.subtract(found.point, found.direct)
        range_std_m, angle_std_deg = axes.deviations(user, covariance)
        return replace(
            found,
            status=status_of(doubt, resolved),
            reason=doubt,
            point=physical(aim),
            direct=user if resolved or not doubt else user._replace(inverse_range=0.0),
            range_std_m=range_std_m,
            angle_std_deg=angle_std_deg,
            verified=None,
            focused_energies=None,
            promise=found.promise and found.promise._replace(status=None),
            track=self._track(status, resolved),
        )


def _is_hit(fix: Fix) -> bool:
    """Whether the sweep shows the user where the track allows them to be."""
    return fix.evidence >= LEAST_EVIDENCE and fix.surprise <= GATE
