# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an array stands in the coordinates that a user brought, such as those of a room."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pzoom.model.types import Reals


@dataclass(frozen=True, eq=False)
class Pose:
    """The array's centre, and its x, y and z axes as rows."""

    centre_m: Reals
    axes: Reals

    @property
    def pose(self) -> list[list[float]]:
        """The centre, and then the x, y and z axes."""
        return [self.centre_m.tolist(), *self.axes.tolist()]

    def to_array_frame(self, position_m: ArrayLike) -> Reals:
        """From the list's coordinates to those in which the array is centred in z = 0."""
        return np.asarray((np.asarray(position_m) - self.centre_m) @ self.axes.T)

    def from_array_frame(self, position_m: ArrayLike) -> Reals:
        """The reverse."""
        return np.asarray(np.asarray(position_m) @ self.axes + self.centre_m)


# Of an array that is given in its own coordinates.
OWN_POSE = Pose(np.zeros(3), np.eye(3))
