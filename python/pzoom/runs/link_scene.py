# SPDX-License-Identifier: GPL-3.0-or-later
"""Who takes part in a link, from a scenario's keys."""

from typing import Any

import numpy as np

from pzoom.errors import InputError
from pzoom.files.scenario import IMPAIRMENT_KEYS, ROUTE_KEYS
from pzoom.flowgraphs.guard import echo_spread_s
from pzoom.model.channel import Channel
from pzoom.model.surroundings import checked_rows
from pzoom.model.types import Reals
from pzoom.model.walker import Walker
from pzoom.runs.training_choice import as_trained, users_to_train
from pzoom.training.sharing import MOST_USERS

# Places along a route at which it is checked, and the longest echo is sought.
ROUTE_CHECKS, ECHO_CHECKS = 1000, 9


class Scene:
    """The set-up, and the users of a link in the array's frame.

    described: gives the SNR, the seed, the array's errors and the user's own coordinates.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        if faults := fields.keys() & IMPAIRMENT_KEYS:
            raise InputError(f"a link's receivers have no impairments; leave out {min(faults)}")
        self.users: list[Walker | Channel] = []
        if "channel" in fields:
            self._from_file(fields)
        else:
            self._from_routes(fields)
        self.surroundings: list[Any] = self.described.surroundings
        self.setup = as_trained(self.described.setup, fields)
        self._spread_given = "channel_spread_s" in fields

    def _from_file(self, fields: dict[str, Any]) -> None:
        if fields.keys() & {"users_m", *ROUTE_KEYS}:
            raise InputError("a channel file replaces the users and their routes; give only one")
        self.described = users_to_train(fields)
        if len(self.described) > MOST_USERS:
            raise InputError(
                f"a link serves up to {MOST_USERS} users, and the file has {len(self.described)}; "
                "save a file with fewer"
            )
        self.users = [each.channel for each in self.described.without_errors()]

    def _from_routes(self, fields: dict[str, Any]) -> None:
        each_user = [fields]
        if "users_m" in fields:
            places_m = checked_rows("users_m", fields["users_m"], "x, y, z", 3)
            if not 1 <= len(places_m) <= MOST_USERS:
                raise InputError(f"a link serves 1 to {MOST_USERS} users, not {len(places_m)}")
            each_user = [{**fields, "user_m": place_m} for place_m in places_m]
        routes = [_for_each(fields, key, len(each_user)) for key in ROUTE_KEYS]
        for own, velocity_mps, turn, blockage_s in zip(each_user, *routes, strict=True):
            self.described = users_to_train(own)
            position_m = next(self.described.without_errors()).position_m
            assert position_m is not None
            given = Walker(position_m.tolist(), velocity_mps, turn, blockage_s)
            turned_mps = (self.described.pose.axes @ np.array(given.velocity_mps)).tolist()
            self.users.append(Walker(given.position_m, turned_mps, turn, blockage_s))

    def check_routes(self, duration_s: float) -> None:
        """Refuse a route that leaves the array's front, and fit the frames to the echoes."""
        spread_s = 0.0
        for index, user in enumerate(self.users):
            if not isinstance(user, Walker):
                continue
            for time_s in np.linspace(0, duration_s, ROUTE_CHECKS):
                if user.position_at(time_s)[2] <= 0:
                    raise InputError(
                        f"user {index} passes behind the array after {time_s:.3g} s; shorten the "
                        "duration, or change the velocity"
                    )
            for time_s in np.linspace(0, duration_s, ECHO_CHECKS):
                channel = Channel.from_geometry(
                    self.setup, user.position_at(time_s), *self.surroundings
                )
                spread_s = max(spread_s, echo_spread_s(channel))
        if spread_s and not self._spread_given:
            self.setup = self.setup.replace(channel_spread_s=spread_s)

    def places_m(self, duration_s: float) -> list[Reals | None]:
        """Places along every user's route."""
        times_s = np.linspace(0, duration_s, ECHO_CHECKS)
        return [self.truth_m(index, each) for index in range(len(self.users)) for each in times_s]

    def truth_m(self, index: int, time_s: float) -> Reals | None:
        """Where a user is, if that is known."""
        user = self.users[index]
        if isinstance(user, Walker):
            return user.position_at(time_s)
        return self.described.positions_m()[index]


def _for_each(fields: dict[str, Any], key: str, count: int) -> list[Any]:
    given = fields.get(key, [])
    if not isinstance(given, list | tuple) or len(given) > count:
        raise InputError(f"{key} must be a list with at most one entry for each user")
    return [*given, *[ROUTE_KEYS[key]] * (count - len(given))]
