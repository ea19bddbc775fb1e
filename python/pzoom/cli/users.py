# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers that a command simulates: one by geometry, or all those of a channel file."""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pzoom.cli.options import listed
from pzoom.cli.output import note
from pzoom.errors import InputError, number, whole
from pzoom.files.channel_file import ChannelFile
from pzoom.files.scenario import ERROR_KEYS, GEOMETRY_KEYS, SETUP_KEYS, SURROUNDING_KEYS, setup_from
from pzoom.model.array_errors import ArrayErrors
from pzoom.model.channel import Channel, noise_power
from pzoom.model.geometry import as_position
from pzoom.model.lattice import Lattice
from pzoom.model.setup import Setup
from pzoom.model.surroundings import Rows, checked_rows
from pzoom.model.types import Reals


class User(NamedTuple):
    """A channel, and the true position in the array's frame if it is known."""

    channel: Channel
    position_m: Reals | None


class _LastUser(argparse.Action):
    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        if args.user_m is not None:
            note(
                f"{parser.prog} takes one --user, and keeps the last ({' '.join(values)}); "
                "pzoom link serves several"
            )
        args.user_m = values


def add_user_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe one user's channel."""
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--user",
        dest="user_m",
        nargs=3,
        action=_LastUser,
        metavar=("X", "Y", "Z"),
        help="the receiver, in metres; the array is centred in z = 0 (six apertures away)",
    )
    add_channel_options(parser, group)


def add_channel_options(parser: argparse.ArgumentParser, group: Any) -> None:
    """Add the surroundings and the noise to `group`, and then the array's errors."""
    group.add_argument(
        "--scatterer",
        dest="scatterers_m",
        nargs=4,
        action="append",
        metavar=("X", "Y", "Z", "STRENGTH"),
        help="a point scatterer, with its amplitude over the direct path's; may be repeated",
    )
    group.add_argument(
        "--reflector",
        dest="reflectors_m",
        nargs=4,
        action="append",
        metavar=("X", "Y", "Z", "COEFFICIENT"),
        help="a reflecting plane, by its nearest point to the array's centre: 0 -3 0 -0.7 is a "
        "ground 3 m below; may be repeated",
    )
    group.add_argument(
        "--shade",
        nargs=3,
        action="append",
        metavar=("FROM", "TO", "LOSS_DB"),
        help="shade on the array, in shares of its length along x: 0 0.3 20; may be repeated",
    )
    group.add_argument(
        "--channel", metavar="FILE", help=".npz or .mat channels, in place of --user"
    )
    group.add_argument(
        "--snr-db", metavar="DB", help="focused SNR; inf for none (40; 55 for a grid)"
    )
    group.add_argument("--seed", metavar="N", help="of the noise (1)")
    group = parser.add_argument_group(
        "the array's errors", "RMS values, which the channel has and no estimator is told."
    )
    for prefix, part in ("", "element"), ("module_", "module"):
        for kind, unit in ("gain", "db"), ("phase", "deg"), ("delay", "s"):
            key = f"{prefix}{kind}_error_{unit}"
            flag = "--" + key.removesuffix("_s").replace("_", "-")
            group.add_argument(flag, dest=key, metavar=unit.upper(), help=f"of each {part}")
    group.add_argument("--dead-elements", type=listed, metavar="I,J,…", help="counted from 0")
    group.add_argument("--error-seed", metavar="N", help="of these errors (1)")


def default_user_m(setup: Setup) -> Reals:
    """A place well inside the array's near field."""
    array = setup.array
    range_m = array.aperture_m * min(6.0, max(1.5, array.aperture_m / setup.band.wavelength_m / 16))
    return np.array([0.33, 0.2 * array.planar, 0.92]) * range_m


def focused_snr_db(fields: dict[str, Any], setup: Setup) -> float:
    """The SNR that `fields` give, or the usual one for the array."""
    snr_db: float = fields.get("snr_db", 55.0 if setup.array.planar else 40.0)
    return snr_db


def shared_setup(fields: dict[str, Any]) -> Setup:
    """The set-up of both ends of a link: with a preamble, and a guard for the channel's echoes."""
    fields = {"preamble": True, **fields}
    echoes = fields.keys() & {"channel", "scatterers_m", "reflectors_m"}
    return Users(fields).setup if echoes else setup_from(fields)


def _in_array_frame(lattice: Lattice, fields: dict[str, Any]) -> dict[str, Any]:
    """The user, scatterers and reflectors, which are in the coordinates of `positions_m`."""

    def placed(name: str, place_m: Sequence[float], in_front: bool) -> list[float]:
        local_m = lattice.to_array_frame([number(name, each, -1e9, 1e9) for each in place_m])
        if in_front and local_m[2] <= 0:
            raise InputError(
                f"{name} is not in front of the array, which faces "
                + "({:z.2g}, {:z.2g}, {:z.2g}); move it, or set facing".format(
                    *lattice.axes[2].round(3)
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
    """The set-up, the SNR, the seed and the users that scenario fields describe.

    errors: the keys that give the array's errors, which every user's channel has.
    surroundings: the scatterers, reflectors and shade of a simulated user, in the array's frame.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self._file: ChannelFile | None = None
        self.surroundings: list[Rows] = []
        if "channel" in fields:
            if fields.keys() & GEOMETRY_KEYS:
                raise InputError(
                    "a channel file replaces the user and its surroundings; give one or the other"
                )
            self._file = ChannelFile(fields["channel"])
            self.setup = self._file.setup(
                **{key: fields[key] for key in fields.keys() & SETUP_KEYS}
            )
            self._lattice: Lattice | None = self._file.lattice_for(self.setup)
        else:
            self.setup = setup_from(fields)
            self._lattice = self.setup.lattice
            if self._lattice:
                fields = {**fields, **_in_array_frame(self._lattice, fields)}
            elif self.setup.facing:
                raise InputError(
                    "facing is for a channel file or positions_m; any other array faces +z"
                )
            position_m = as_position("the user", fields.get("user_m", default_user_m(self.setup)))
            self.surroundings = [fields.get(key, ()) for key in SURROUNDING_KEYS]
            channel = Channel.from_geometry(self.setup, position_m, *self.surroundings)
            self._user = User(channel, position_m)
            if channel.gains.shape[1] > 1 and self.setup.channel_spread_s is None:
                self.setup = self.setup.replace(channel_spread_s=channel.spread_s)
        self.snr_db = focused_snr_db(fields, self.setup)
        self.noise_power = noise_power(self.snr_db)
        self.seed = whole("seed", fields.get("seed", 1), 0, 2**63)
        self.errors = {key: fields[key] for key in ERROR_KEYS if key in fields}
        # Refuse bad ones before anything runs.
        ArrayErrors(**self.errors).draw(self.setup)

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
        known_m, lattice = self._file.user_positions_m, self._file.lattice_for(self.setup)
        if known_m is None:
            return [None] * len(self._file)
        return [lattice.to_array_frame(each) for each in known_m]

    @property
    def pose(self) -> list[list[float]] | None:
        """The array's centre and axes in the coordinates of a channel file or of its positions."""
        return self._lattice.pose if self._lattice else None

    def in_given_frame(self, position_m: ArrayLike) -> list[float]:
        """A position in the coordinates that the user brought."""
        given_m = self._lattice.from_array_frame(position_m) if self._lattice else position_m
        return [float(each) for each in np.asarray(given_m)]
