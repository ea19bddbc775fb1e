# SPDX-License-Identifier: GPL-3.0-or-later
"""What the runs that estimate take from a scenario and from their arguments."""

import os
from typing import Any, NamedTuple

from pzoom.analysis.placed import PlacedEstimate
from pzoom.errors import InputError, flag, positive
from pzoom.estimators.registry import Estimator, name_of
from pzoom.files.calibration_file import load_calibration
from pzoom.files.own_code import estimator_from, names_code
from pzoom.model.calibration import Calibration
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker

DEFAULT_ESTIMATOR = "auto"
FileName = str | os.PathLike[str]
_TRACKER_KEYS = ("acceleration_mps2", "coast_s")


class Answer(NamedTuple):
    """One training.

    estimate: the `PlacedEstimate`.
    fields: the command's JSON object, as a dict.
    truth: the `Point` at which the array can see the user, if that is known.
    """

    estimate: PlacedEstimate
    fields: dict[str, Any]
    truth: Point | None = None


def estimator_of(fields: dict[str, Any], default: str = DEFAULT_ESTIMATOR) -> Estimator:
    """The estimator that a scenario's `fields` name. A user's own is loaded."""
    return estimator_from(fields.get("estimator", default))


def estimator_name(fields: dict[str, Any]) -> object:
    """Checked, but a user's own code is not loaded."""
    named = fields.get("estimator", DEFAULT_ESTIMATOR)
    return named if names_code(named) else name_of(named)


def recorded_name(estimator: Estimator) -> str:
    """A recording names only a built-in estimator, so that its reader runs no code for it."""
    return DEFAULT_ESTIMATOR if callable(estimator) else name_of(estimator)


def calibration_of(given: Calibration | FileName | None) -> Calibration | None:
    """A calibration, or the one in a file."""
    if given is None or isinstance(given, Calibration):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"`calibration` must be a file's name or a calibration, not a {type(given).__name__}"
        )
    return load_calibration(given) if given else None


def tracker_settings(fields: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a `Tracker` that a scenario's `fields` give."""
    settings = {
        key: positive(f"`{key}`", fields[key], 1e6) for key in _TRACKER_KEYS if key in fields
    }
    return {**settings, "phases": not flag("no_phases", fields.get("no_phases", False))}


def tracker_for(setup: Setup, fields: dict[str, Any], given: dict[str, Any]) -> Tracker | None:
    """The tracker that `fields` ask for. Without one, a file may hold settings but `given` not."""
    if not flag("track", fields.get("track", False)):
        if idle := given.keys() & {*_TRACKER_KEYS, "no_phases"}:
            raise InputError(f"`{min(idle)}` is a setting of the tracker; add `track=True`")
        return None
    return Tracker(setup, lead_s=None, **tracker_settings(fields))
