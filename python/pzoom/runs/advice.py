# SPDX-License-Identifier: GPL-3.0-or-later
"""The warnings that a run gives, once its input has been accepted."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pzoom.analysis.faults import ARRAY_KEYS, outside_sector, setup_warnings
from pzoom.errors import SetupWarning, warn
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.runs.settings import estimator_name
from pzoom.runs.users import level_of


def warn_of(texts: Iterable[str]) -> None:
    """Give each as a warning."""
    for text in texts:
        warn(text, SetupWarning)


def fixed_keys(fields: dict[str, Any]) -> tuple[str, ...]:
    """The keys of the set-up that a channel file decides."""
    return ARRAY_KEYS if "channel" in fields else ()


def faults_of(setup: Setup, fields: dict[str, Any]) -> list[str]:
    """The warnings of a plan, for the level and the estimator that `fields` give."""
    level = level_of(fields, setup)
    return setup_warnings(setup, level, fixed_keys(fields), estimator_name(fields))


def warn_of_setup(
    setup: Setup, fields: dict[str, Any], users_m: Iterable[Reals | None] = ()
) -> None:
    """Give the warnings of a plan, and of users out of the sector.

    users_m: the places of simulated users in the array's frame, where they are known.
    """
    warn_of(faults_of(setup, fields))
    directions = [
        each / np.linalg.norm(each) for each in users_m if each is not None and each.any()
    ]
    who = "a user" if directions[1:] else "the user"
    for side in setup.array.sides:
        warn_of(outside_sector(setup, [each[side.axis] for each in directions], who, side.axis))
