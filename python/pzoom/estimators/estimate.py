# SPDX-License-Identifier: GPL-3.0-or-later
"""What an estimator answers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.types import Reals

Status = Literal["ok", "far_field", "unreliable", "no_signal"]


def status_of(unreliable: bool, resolved: bool) -> Status:
    """The status of a user who was detected."""
    if unreliable:
        return "unreliable"
    return "ok" if resolved else "far_field"


@dataclass(frozen=True)
class Candidate:
    """Another path: where it seems to come from, and its energy over the chosen path's."""

    point: Point
    strength: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of one training.

    point: where to focus; None for `no_signal`. With `far_field` its range is the best guess for
        focusing, but is not resolved, and `range_m` and `position_m` are None.
    angle_std_deg: the standard deviation of the direction.
    pattern: what the estimate was made from.
    focused_energies: [subcarrier], as measured once the transmitter had focused on `point`.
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

    @property
    def direction(self) -> tuple[float, float] | None:
        """(u_x, u_y)"""
        return self.point[:2] if self.point else None

    @property
    def range_m(self) -> float | None:
        """The distance from the array's centre, where it is resolved."""
        if self.point is None or self.status == "far_field":
            return None
        return _finite(self.point.range_m)

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        """(x, y, z), where the range is resolved."""
        return self.point.position_m if self.point and self.range_m else None

    def without_pattern(self) -> Estimate:
        """A copy that is small enough to keep by the thousand."""
        return replace(self, pattern=None, focused_energies=None)

    def to_dict(self) -> dict[str, Any]:
        """The keys of the JSON output, with finite numbers or None."""
        focused = self.focused_energies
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
            "focused_energy": None if focused is None else _finite(focused[focused > 0].mean()),
        }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
