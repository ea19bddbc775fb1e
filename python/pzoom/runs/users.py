# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers that a run simulates: one by geometry, or all those of a channel file."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pzoom.analysis.link_budget import Level, level_from
from pzoom.errors import InputError, number, whole
from pzoom.files.channel_file import ChannelFile
from pzoom.files.scenario import (
    ERROR_KEYS,
    GEOMETRY_KEYS,
    LEVEL_KEYS,
    SETUP_KEYS,
    SURROUNDING_KEYS,
    setup_from,
)
from pzoom.model.array_errors import ArrayErrors
from pzoom.model.channel import Channel, noise_power
from pzoom.model.geometry import as_position
from pzoom.model.pose import OWN_POSE, Pose
from pzoom.model.setup import Setup
from pzoom.model.surroundings import Rows, checked_rows
from pzoom.model.types import Reals
from pzoom.units import FASTEST_SOUND_MPS

# By the number of the array's sides. A plane's sweep spreads the power over both.
USUAL_SNR_DB = {1: 40.0, 2: 55.0}


class User(NamedTuple):
    """A channel, and the true position in the array's frame if it is known."""

    channel: Channel
    position_m: Reals | None


def default_user_m(setup: Setup) -> Reals:
    """A place well inside the array's near field."""
    array = setup.array
    range_m = array.aperture_m * min(6.0, max(1.5, array.aperture_m / setup.band.wavelength_m / 16))
    place = np.array([0, 0, 0.92])
    for side in array.sides:
        place[side.axis] = (0.33, 0.2)[side.axis]
    return place * range_m


def level_of(fields: dict[str, Any], setup: Setup) -> Level:
    """The SNR or the link budget that `fields` give, or the usual SNR for the array."""
    if "tx_power_dbm" in fields and setup.wave_speed_mps < FASTEST_SOUND_MPS:
        raise InputError("thermal noise does not limit sound; give `snr_db` for `tx_power_dbm`")
    return level_from(USUAL_SNR_DB[len(setup.array.sides)], *map(fields.get, LEVEL_KEYS))


def _in_array_frame(pose: Pose, fields: dict[str, Any]) -> dict[str, Any]:
    """The user, scatterers and reflectors, which are in the coordinates of `positions_m`."""

    def placed(name: str, place_m: Sequence[float], in_front: bool) -> list[float]:
        local_m = pose.to_array_frame([number(name, each, -1e9, 1e9) for each in place_m])
        if in_front and local_m[2] <= 0:
            raise InputError(
                f"{name} is not in front of the array, which faces "
                + "({:z.2g}, {:z.2g}, {:z.2g}); move it, or set facing".format(
                    *pose.axes[2].round(3)
                )
            )
        return [float(each) for each in local_m]

    moved: dict[str, Any] = {}
    if "user_m" in fields:
        (user_m,) = checked_rows("user_m", [fields["user_m"]], "x, y, z", 3)
        moved["user_m"] = placed("user_m", user_m, True)
    for key in fields.keys() & {"scatterers_m", "reflectors_m"}:
        rows = checked_rows(key, fields[key], "x, y, z, strength", 4)
        moved[key] = [[*placed(key, row[:3], key == "scatterers_m"), row[3]] for row in rows]
    return moved


class Users:
    """The set-up, the `level`, the seed and the users that a scenario's `fields` describe.

    pose: of the array, in the coordinates of its positions or of the channel file.
    errors: the keys that give the array's errors, which every user's channel has.
    surroundings: the scatterers, reflectors and shade of a simulated user, in the array's frame.
    order: [element]: its place in the channel file's list, if there is a file.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields, self._file = fields, None
        self.surroundings: list[Rows] = []
        self.order: list[int] | None = None
        if "channel" in fields:
            if fields.keys() & {*GEOMETRY_KEYS, "users_m"}:
                raise InputError(
                    "a channel file replaces the users and surroundings; give one or the other"
                )
            if isinstance(fields["channel"], Channel):
                raise InputError("`channel` names a file; train a Channel by pzoom.Simulation")
            self._file = ChannelFile(fields["channel"])
            self.setup = self._file.setup(
                **{key: fields[key] for key in fields.keys() & SETUP_KEYS}
            )
            self.pose: Pose = self._file.lattice_for(self.setup)
            self.order = self._file.lattice.order.tolist()
        else:
            self._from_geometry(fields)
        self.level = level_of(fields, self.setup)
        noise_power(fields.get("snr_db", 0))
        self.seed = whole("seed", fields.get("seed", 1), 0, 2**63)
        self.errors = {key: fields[key] for key in ERROR_KEYS if key in fields}
        # Refuse bad ones before anything runs.
        ArrayErrors(**self.errors).draw(self.setup)

    def _from_geometry(self, fields: dict[str, Any]) -> None:
        self.setup = setup_from(fields)
        self.pose = self.setup.lattice or OWN_POSE
        # Of a link's users, a run that serves one takes the first.
        if isinstance(users_m := fields.get("users_m"), list) and users_m:
            fields = {"user_m": users_m[0], **fields}
        if self.setup.lattice:
            fields = {**fields, **_in_array_frame(self.pose, fields)}
        position_m = as_position("the user", fields.get("user_m", default_user_m(self.setup)))
        self.surroundings = [fields.get(key, ()) for key in SURROUNDING_KEYS]
        channel = Channel.from_geometry(self.setup, position_m, *self.surroundings)
        self._user = User(channel, position_m)
        if channel.gains.shape[1] > 1 and self.setup.channel_spread_s is None:
            self.setup = self.setup.replace(channel_spread_s=channel.spread_s)

    @cached_property
    def snr_db(self) -> float:
        """The first user's focused SNR."""
        if "tx_power_dbm" not in self.fields:
            return self.level.value
        return self.level.snr_db_of(self.setup, next(iter(self)).channel)

    def __len__(self) -> int:
        return len(self._file) if self._file else 1

    def check_paths(self) -> None:
        """Say what is wrong with a channel file's paths, before anything is printed or written."""
        if self._file:
            self._file.check_paths()

    def __iter__(self) -> Iterator[User]:
        for channel, position_m in self.without_errors():
            yield User(channel.with_errors(self.setup, **self.errors), position_m)

    def without_errors(self) -> Iterator[User]:
        """The users, as a faultless array would reach them."""
        if not self._file:
            yield self._user
            return
        for index, truth_m in enumerate(self.positions_m()):
            yield User(self._file.channel(index, self.setup), truth_m)

    def positions_m(self) -> list[Reals | None]:
        """Each user's true position in the array's frame, if it is known."""
        if not self._file:
            return [self._user.position_m]
        if (known_m := self._file.user_positions_m) is None:
            return [None] * len(self._file)
        return list(self.pose.to_array_frame(known_m))

    def in_given_frame(self, position_m: Reals | None) -> list[float] | None:
        """A true position, in the coordinates that the user brought."""
        return None if position_m is None else self.pose.from_array_frame(position_m).tolist()
