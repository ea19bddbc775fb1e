# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates written to JSON Lines or CSV, a line at a time."""

import csv
import json
import os
from pathlib import Path
from typing import Any

from pzoom.analysis.placed import placed
from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.files.outputs import cannot_write
from pzoom.model.pose import OWN_POSE, Pose

LOG_VERSION = 1
_SPLIT = {
    "position_m": ("x_m", "y_m", "z_m"),
    "direction": ("u_x", "u_y"),
    "velocity_mps": ("vx_mps", "vy_mps", "vz_mps"),
}


class EstimateLog:
    """A file that is CSV if its name ends in .csv, and JSON Lines otherwise.

    pose: of the array, if it was given in other coordinates than its own.
    """

    def __init__(self, path: str | os.PathLike[str], overwrite: bool, pose: Pose | None) -> None:
        self._path, self._pose = Path(path), pose or OWN_POSE
        self._empty = True
        try:
            self._path.open("w" if overwrite else "x").close()
        except FileExistsError:
            raise InputError(f"{path} exists; choose another name, or set overwrite") from None
        except OSError as error:
            raise cannot_write(path, error) from None

    def write(self, estimate: Estimate) -> None:
        """Append one line. The file is whole after each, however the flowgraph ends."""
        fields = {**placed(estimate, self._pose).to_dict(), "format_version": LOG_VERSION}
        with self._path.open("a", newline="", encoding="utf-8") as file:
            if self._path.suffix.lower() == ".csv":
                row = _flat(fields)
                csv.writer(file).writerows([row, row.values()] if self._empty else [row.values()])
            else:
                file.write(json.dumps(fields, allow_nan=False) + "\n")
        self._empty = False


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in fields.items():
        if key == "track":
            row.update({f"track_{name}": each for name, each in _flat(value).items()})
        elif key in _SPLIT:
            row.update(zip(_SPLIT[key], value or [None] * 3, strict=False))
        else:
            row[key] = json.dumps(value) if isinstance(value, list) else value
    return row
