# SPDX-License-Identifier: GPL-3.0-or-later
"""The `pzoom` extension of SigMF; docs/reference/pzoom.sigmf-ext.md describes it."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pzoom.errors import InputError, choice, number, positive, whole
from pzoom.estimators.registry import name_of
from pzoom.files.calibration_file import calibration_fields, calibration_from
from pzoom.files.scenario import SETUP_KEYS
from pzoom.model.calibration import Calibration
from pzoom.model.pose import OWN_POSE, Pose
from pzoom.model.setup import Setup
from pzoom.training.feedback import read_feedback

DECLARATION = {"name": "pzoom", "version": "3.0.0", "optional": True}
# Keys of a capture.
TRAINING_KEY = "pzoom:training"
GAP_KEY = "pzoom:after_gap"


@dataclass
class Extension:
    """What a receiver needs besides the samples.

    radio_rate_hz: the rate at which the frames were played, which differs when emulating.
    pose: of the array, in the coordinates that results are given in.
    rounds: the follow-up rounds that came: after_sample, round and beams.
    """

    setup: Setup
    estimator: str
    radio_rate_hz: float
    calibration: Calibration | None = None
    pose: Pose = OWN_POSE
    rounds: list[dict[str, Any]] = field(default_factory=list)

    def to_global(self) -> dict[str, Any]:
        """The keys for SigMF's global object."""
        fields = {
            "setup": self.setup.to_dict(),
            "estimator": self.estimator,
            "radio_rate": self.radio_rate_hz,
            "calibration": self.calibration and calibration_fields(self.calibration),
            "pose": None if self.pose is OWN_POSE else self.pose.pose,
            "rounds": self.rounds,
        }
        own = {f"pzoom:{key}": value for key, value in fields.items() if value is not None}
        return {"core:extensions": [DECLARATION], **own}


def read_extension(info: dict[str, Any]) -> Extension | None:
    """From SigMF's global object; None for another tool's recording."""
    version = _declared_version(info.get("core:extensions", []))
    fields = info.get("pzoom:setup")
    if fields is None:
        return None
    if not isinstance(fields, dict):
        raise InputError("pzoom:setup must be an object")
    if version == 1 or (version == 2 and fields.get("frame_version") is None):
        fields = {**fields, "frame_version": version}
    if fields.get("positions_m") is None:
        # Any facing here was that of a channel file's grid, and the pose holds it.
        fields = {**fields, "facing": None}
    setup = Setup(**{choice("key in pzoom:setup", key, SETUP_KEYS): fields[key] for key in fields})
    calibration = info.get("pzoom:calibration")
    return Extension(
        setup,
        name_of(info.get("pzoom:estimator", "fit")),
        positive("pzoom:radio_rate", info.get("pzoom:radio_rate", setup.sample_rate_hz)),
        None if calibration is None else calibration_from(calibration),
        _pose(info.get("pzoom:pose")) or setup.lattice or OWN_POSE,
        _rounds(setup, info.get("pzoom:rounds", [])),
    )


def _declared_version(declared: object) -> int:
    """The major version of this extension. Refuses what cannot be read."""
    version = 1
    # SigMF before 1.0 had an object here, and no extension that changes the samples.
    for each in declared if isinstance(declared, list) else []:
        name = each.get("name") if isinstance(each, dict) else None
        if name == DECLARATION["name"]:
            if not (known := re.match(r"v?([123])(\.|$)", str(each.get("version")))):
                raise InputError(
                    f"it has version {each.get('version')} of the pzoom extension, and this "
                    "gr-pzoom reads versions 1 to 3; upgrade it"
                )
            version = int(known[1])
        elif name and each.get("optional") is False:
            raise InputError(
                f"it cannot be read without the SigMF extension {name!r}; export plain samples "
                "with the tool that made it"
            )
    return version


def _pose(rows: Any) -> Pose | None:
    if rows is None:
        return None
    lengths = isinstance(rows, list) and [isinstance(row, list) and len(row) for row in rows]
    if lengths != [3] * 4:
        raise InputError("pzoom:pose must be four rows of x, y and z")
    table = np.array([[number("pzoom:pose", each) for each in row] for row in rows])
    return Pose(table[0], table[1:])


def _rounds(setup: Setup, rounds: object) -> list[dict[str, Any]]:
    if not isinstance(rounds, list):
        raise InputError("pzoom:rounds must be a list")
    for each in rounds:
        read_feedback(setup, each)
        each["after_sample"] = whole("after_sample", each.get("after_sample"), 0)
    return rounds
