# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame of an answer. Estimators work in the array's own, and users read theirs."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pzoom.estimators.estimate import Estimate, Track
from pzoom.model.pose import OWN_POSE, Pose


@dataclass(frozen=True, eq=False)
class PlacedEstimate(Estimate):
    """An `Estimate` with `position_m` and `track` in the coordinates that the array was given in.

    Directions, ranges and every `Point` stay as the array sees them.

    pose: has the array's `centre_m`, and its x, y and z `axes` as rows, in those coordinates.
    """

    pose: Pose = field(default=OWN_POSE, repr=False)

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        """(x, y, z), where the range is resolved."""
        own_m = super().position_m
        return own_m and tuple(self.pose.from_array_frame(own_m).tolist())

    def to_dict(self) -> dict[str, Any]:
        """The keys of the JSON output."""
        return {**super().to_dict(), "direction_axes": (self.pose.axes + 0.0).tolist()}


def placed(estimate: Estimate, pose: Pose) -> PlacedEstimate:
    """An estimator's answer, for an array that stands at `pose`."""
    other = object.__new__(PlacedEstimate)
    track = estimate.track and _placed_track(estimate.track, pose)
    vars(other).update(vars(estimate), pose=pose, track=track)
    return other


def _placed_track(track: Track, pose: Pose) -> Track:
    if track.position_m is None:
        return track
    both = np.kron(np.eye(2), pose.axes)
    return replace(
        track,
        position_m=pose.from_array_frame(track.position_m),
        velocity_mps=track.velocity_mps @ pose.axes,
        covariance=both.T @ track.covariance @ both,
    )
