# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a simulation has both ends in hand, it sends coded pilots in place of a long sweep."""

from contextlib import suppress
from typing import Any

from pzoom.errors import InputError
from pzoom.model.setup import Setup
from pzoom.model.training_plan import SWEEP_KEYS
from pzoom.runs.settings import DEFAULT_ESTIMATOR
from pzoom.runs.users import Users

# A coded training seldom takes more pilots than this, with its follow-ups.
MOST_SWEPT_PILOTS = 8


def leaves_choice(fields: dict[str, Any]) -> bool:
    """Whether a scenario's `fields` run `auto`, and neither name nor shape the training."""
    shaped = any(fields.get(key, usual) != usual for key, usual in SWEEP_KEYS.items())
    named = "training" in fields
    return fields.get("estimator", DEFAULT_ESTIMATOR) == "auto" and not (named or shaped)


def users_to_train(fields: dict[str, Any]) -> Users:
    """With coded pilots if the sweep passes the budget or a limit, and the choice is left."""
    try:
        return Users(fields)
    except InputError:
        if leaves_choice(fields):
            with suppress(InputError):
                return Users({**fields, "training": "coded"})
        raise


def as_trained(setup: Setup, fields: dict[str, Any]) -> Setup:
    """The set-up that `train` and `link` use, where each pilot of a sweep takes a frame."""
    long = not setup.plan.coded and len(setup.sweep) > MOST_SWEPT_PILOTS
    chosen = long and setup.plan.can_search and leaves_choice(fields)
    return setup.replace(training="coded") if chosen else setup
