# SPDX-License-Identifier: GPL-3.0-or-later
"""A set-up and what to run on it, as the commands see a scenario."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.files.scenario import MOTION_KEYS, given_keys, overridden, read_scenario, refuse_idle
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.plain import require_blocks
from pzoom.runs.settings import Answer, FileName
from pzoom.runs.training_choice import users_to_train
from pzoom.runs.users import Users


class Scenario:
    """A set-up and a run on it, with the defaults of the commands.

    Positions are in the coordinates of `positions_m` or of the channel file, if there are any.

    base: a scenario file, a `Setup` or another `Scenario`; by default the paper's case.
    changes: any keys of a scenario, such as `user_m=[2, 0, 6]` or `snr_db=30`. They override the
        base's, as a command's options do.

    `keys` is a dict of all the keys that were set. `setup` is the `Setup`, with the array of any
    channel file and a guard for the channel's echoes.
    """

    def __init__(self, base: Base = None, /, **changes: Any) -> None:
        self.given = given_keys(changes)
        self.keys = self._completed(overridden(keys_of(base), self.given))
        self.users = self._users()
        self.setup = self.users.setup

    def _completed(self, keys: dict[str, Any]) -> dict[str, Any]:
        return keys

    def _users(self) -> Users:
        return users_to_train(self.keys)

    def train(
        self,
        *,
        mode: str | None = None,
        calibration: Calibration | FileName | None = None,
        record: FileName | None = None,
        force: bool = False,
    ) -> list[Estimate]:
        """Train every user as `pzoom train` does, and return a `PlacedEstimate` for each.

        It needs GNU Radio. What the command notes on standard error comes as an `InputWarning`.
        Like the command, `auto` sends coded pilots in place of a sweep of over 8, unless a key
        names or shapes the training. An estimate's `setup` is the one that was used.

        mode: of an array that receives, as for `Simulation`.
        calibration: a calibration, or the name of its file.
        record: the name of a SigMF recording to write. The frames then have a preamble.
        force: overwrite that recording.
        """
        answers = self.answers(mode=mode, calibration=calibration, record=record, force=force)
        return [each.estimate for each in answers]

    def answers(self, **options: Any) -> Iterator[Answer]:
        """Train one user at each step, and yield an `Answer`, which has the scores too.

        options: those of `train`.
        """
        refuse_idle(self.given, MOTION_KEYS, "a single training")
        require_blocks("training a scenario")
        from pzoom.runs.training import answers

        return answers(self.users, **options)


Base = Scenario | Setup | FileName | None


def keys_of(base: Base) -> dict[str, Any]:
    """The keys that `base` sets."""
    if base is None:
        return {}
    if isinstance(base, Scenario):
        return base.keys
    if isinstance(base, Setup):
        return base.chosen_keys()
    if isinstance(base, str | os.PathLike):
        return read_scenario(base)
    raise InputError(
        f"give a Scenario, a Setup or a scenario file's name, not a {type(base).__name__}"
    )


def load_scenario(path: FileName, **changes: Any) -> Scenario:
    """Read the TOML scenario at `path`, and return its `Scenario`.

    changes: keys that override the file's.
    """
    return Scenario(path, **changes)
