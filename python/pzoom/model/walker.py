# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated user's route."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pzoom.errors import InputError, number
from pzoom.model.geometry import as_position
from pzoom.model.surroundings import checked_rows
from pzoom.model.types import Reals


@dataclass(frozen=True)
class Walker:
    """A user of a `Link`, who walks at a constant speed.

    position_m: (x, y, z) at time 0.
    velocity_mps: (x, y, z) at time 0.
    turn_deg_per_s: the velocity turns about the y axis, from +z towards +x.
    blockage_s: (from, to): the time in which nothing reaches the user.
    """

    position_m: Sequence[float]
    velocity_mps: Sequence[float] = (0.0, 0.0, 0.0)
    turn_deg_per_s: float = 0.0
    blockage_s: Sequence[float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        (velocity,) = checked_rows("velocity_mps", [self.velocity_mps], "x, y, z", 3)
        (blockage,) = checked_rows("blockage_s", [self.blockage_s], "from, to", 2)
        for end_s in blockage:
            if end_s not in (-math.inf, math.inf):
                number("an end of the blockage", end_s)
        if blockage[1] < blockage[0]:
            raise InputError("a blockage must not end before it begins; give from, then to")
        for name, value in (
            ("position_m", tuple(as_position("the user", self.position_m).tolist())),
            ("velocity_mps", tuple(number("a velocity", each, -1e6, 1e6) for each in velocity)),
            ("turn_deg_per_s", number("turn_deg_per_s", self.turn_deg_per_s, -1e6, 1e6)),
            ("blockage_s", tuple(blockage)),
        ):
            object.__setattr__(self, name, value)

    def position_at(self, time_s: float) -> Reals:
        """(x, y, z)"""
        # The chord of an arc points along the velocity half way.
        half_turn = math.radians(self.turn_deg_per_s) * time_s / 2
        shortening = float(np.sinc(half_turn / math.pi))
        chord_m = self.velocity_at(time_s / 2) * time_s * [shortening, 1, shortening]
        return np.asarray(self.position_m + chord_m)

    def velocity_at(self, time_s: float) -> Reals:
        """(x, y, z), in m/s."""
        x, y, z = self.velocity_mps
        turn = math.radians(self.turn_deg_per_s) * time_s
        cosine, sine = math.cos(turn), math.sin(turn)
        return np.array([x * cosine + z * sine, y, z * cosine - x * sine])

    def is_blocked(self, time_s: float) -> bool:
        """Whether nothing reaches the user then."""
        return self.blockage_s[0] <= time_s < self.blockage_s[1]
