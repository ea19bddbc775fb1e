# SPDX-License-Identifier: GPL-3.0-or-later
"""What an estimator answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from pzoom.errors import InputError, choice
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.reasons import Circumstances, explain
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

Status = Literal["ok", "far_field", "unreliable", "no_signal"]
TrackStatus = Literal["acquiring", "tracking", "coasting", "lost"]


_USUAL_DOUBTS = {
    "far_field": Doubt.NO_RANGE,
    "unreliable": Doubt.UNSPECIFIED,
    "no_signal": Doubt.NO_SIGNAL,
}


@dataclass(frozen=True)
class Candidate:
    """Another path that an estimator found beside the user's.

    point: the `Point` from which it seems to come.
    strength: its energy over that of the user's path.
    """

    point: Point
    strength: float


class Promise(NamedTuple):
    """What a model of the paths expects of the focused beam, on each active subcarrier.

    weights: how far its `energies` hold there; they sum to 1.
    basis: the energy of the pilots that it was drawn from.
    """

    energies: Reals
    weights: Reals
    basis: float


@dataclass(frozen=True, eq=False)
class Track:
    """What a tracker believes at `time_s`.

    The position and the velocity are None while the user is lost, or their range is not resolved.
    covariance: [6, 6], of (x, y, z, v_x, v_y, v_z).
    """

    status: TrackStatus
    time_s: float
    position_m: Reals | None = None
    velocity_mps: Reals | None = None
    covariance: Reals | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The keys of the JSON output's `track`."""
        tables = {
            "position_m": self.position_m,
            "velocity_mps": self.velocity_mps,
            "covariance": self.covariance,
        }
        lists = {key: None if each is None else each.tolist() for key, each in tables.items()}
        return {"status": self.status, "time_s": self.time_s, **lists}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of one training.

    status: "ok" for a position, "far_field" for a direction with no resolved range, "unreliable"
        for an answer that is in doubt, or "no_signal".
    point: the `Point` to focus on; None for `no_signal`. With `far_field` its range is the best
        guess for focusing, but is not resolved, and `range_m` and `position_m` are None.
    range_std_m, angle_std_deg: the standard deviations of the range and of the direction.
    candidates: a `Candidate` for each other path that was found.
    estimator: the name of the estimator that gave the answer.
    pilots, air_time_s: how many pilots the training took, and how long they lasted.
    pattern: the sweep that the estimate was made from.
    focused_energies: [subcarrier], as measured once the transmitter had focused on `point`.
    verified: whether that beam gave what the sweep promised; None if none was measured.
    reason: for a status other than `ok`: why, and what to try.
    direct: where the direct path comes from, and so the user; by default `point`. The two differ
        where a beam elsewhere delivers more, as when the direct path is blocked.
    illumination: [y, x]: the direct path's amplitude at evenly spaced places from one edge of the
        array to the other, as a share of the highest; None if the estimator assumes it even.
    fitted_energies: [pilot, subcarrier] of `pattern`, by a model of more than one even path.
    promise: of the focused beam, by such a model.
    track: the tracker's belief, a `Track`, if the estimate is a tracker's.
    doubts: the codes of all that keeps the status from `ok`. `reason` puts the first into words.
    setup: the `Setup` that was trained; by default that of `pattern`.

    An `ok` with no position becomes `far_field`, or with no direction either, `no_signal`.
    """

    status: Status
    point: Point | None = None
    range_std_m: float | None = None
    angle_std_deg: float | None = None
    candidates: tuple[Candidate, ...] = ()
    estimator: str = ""
    pilots: int = 0
    air_time_s: float = 0.0
    pattern: Pattern | None = field(default=None, repr=False)
    focused_energies: Reals | None = field(default=None, repr=False)
    verified: bool | None = None
    reason: str | None = None
    direct: Point | None = None
    illumination: Reals | None = field(default=None, repr=False)
    fitted_energies: Reals | None = field(default=None, repr=False)
    promise: Promise | None = field(default=None, repr=False)
    track: Track | None = None
    doubts: list[str] = field(default_factory=list)
    setup: Setup | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        status, doubts, reason = self.status, self.doubts, self.reason
        for point in self.point, self.direct:
            if point is not None and not (isinstance(point, Point) and math.isfinite(sum(point))):
                raise InputError(f"an estimate needs a finite pzoom.Point, not {point!r}")
        if status == "ok" and not self.range_m:
            status, doubts = "far_field" if self.point else "no_signal", []
        if status == "ok":
            doubts, reason = [], None
        else:
            usual = _USUAL_DOUBTS[choice("status", status, _USUAL_DOUBTS)]
            # `dataclasses.replace` may have given a new status to the doubts of the old one.
            if status != "unreliable" or doubts in ([], [Doubt.NO_RANGE]):
                kept = [each for each in doubts if status == "unreliable" or each == Doubt.NO_FRAME]
                doubts = kept if Doubt.NO_FRAME in kept else [usual.value, *kept]
            known = frozenset(Doubt(choice("doubt", each, Doubt)) for each in doubts)
            reason = reason or explain(known, Circumstances())
        setup = self.setup or (self.pattern and self.pattern.setup)
        vars(self).update(status=status, doubts=doubts, reason=reason, setup=setup)

    @property
    def codeword(self) -> Codeword | None:
        """The data beam, as the hardware sets it. No element's weight exceeds 1 / √N."""
        if not (self.setup and self.point):
            return None
        word = self.setup.codebook.codeword(Beam(*self.point))
        return Codeword.from_table(word.delays_s, word.weights / self.setup.codebook.taper.max())

    @property
    def user(self) -> Point | None:
        """The point that the position, the range and the deviations are of."""
        return self.direct or self.point

    @property
    def lit_share(self) -> float | None:
        """The share of the aperture that the direct path lights: (mean w)² / mean w²."""
        if self.illumination is None:
            return None
        return float(self.illumination.mean() ** 2 / (self.illumination**2).mean())

    @property
    def direction(self) -> tuple[float, float] | None:
        """(u_x, u_y) of the focus."""
        return self.point[:2] if self.point else None

    @property
    def range_m(self) -> float | None:
        """The distance from the array's centre, where it is resolved."""
        user = self.user
        return None if user is None or self.status == "far_field" else _finite(user.range_m)

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        """(x, y, z), where the range is resolved."""
        return self.user.position_m if self.user and self.range_m else None

    def without_pattern(self) -> Estimate:
        """A copy that is small enough to keep by the thousand."""
        return replace(
            self, pattern=None, focused_energies=None, fitted_energies=None, promise=None
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys of the JSON output, with finite numbers or None."""
        focused, lit = self.focused_energies, self.illumination
        return {
            "status": self.status,
            "position_m": list(self.position_m) if self.position_m else None,
            "direction": list(self.direction) if self.direction else None,
            "range_m": self.range_m,
            "range_std_m": _finite(self.range_std_m) if self.range_m else None,
            "angle_std_deg": _finite(self.angle_std_deg),
            "focus_range_m": _finite(self.point.range_m) if self.point else None,
            "pilots": self.pilots,
            "air_time_s": self.air_time_s,
            "estimator": self.estimator,
            "candidates": [
                {
                    "direction": list(each.point[:2]),
                    "range_m": _finite(each.point.range_m),
                    "strength": each.strength,
                }
                for each in self.candidates
            ],
            "focused_energy": None
            if focused is None
            else _finite(focused.sum() / max((focused > 0).sum(), 1)),
            "verified": self.verified,
            "reason": self.reason,
            "lit_share": self.lit_share,
            "illumination": None if lit is None else lit.round(3).tolist(),
            "doubts": list(self.doubts),
            **({"track": self.track.to_dict()} if self.track else {}),
        }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
