# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibration files, which are JSON; docs/reference/recording-formats.md describes them."""

import json
import os
from typing import Any

import numpy as np

from pzoom.errors import InputError, flag, naming, number, positive, whole
from pzoom.files.text import read_text
from pzoom.model.calibration import Calibration
from pzoom.model.types import Complexes, Reals

CALIBRATION_FORMAT = "pzoom-calibration"
# Only an analog array's needs version 2, so that earlier releases still read the others.
CALIBRATION_VERSION = 2


def calibration_fields(calibration: Calibration) -> dict[str, Any]:
    """The calibration as plain data."""
    return {
        "format": CALIBRATION_FORMAT,
        "format_version": CALIBRATION_VERSION if calibration.analog else 1,
        **({"analog": True} if calibration.analog else {}),
        "carrier_hz": calibration.carrier_hz,
        "bandwidth_hz": calibration.bandwidth_hz,
        "channel_gain": np.abs(calibration.gains).round(6).tolist(),
        "channel_phase_deg": np.angle(calibration.gains, deg=True).round(4).tolist(),
        "channel_delay_s": calibration.delays_s.tolist(),
        "band_gain": np.abs(calibration.response).round(6).tolist(),
        "band_phase_deg": np.angle(calibration.response, deg=True).round(4).tolist(),
    }


def calibration_from(fields: object) -> Calibration:
    """The reverse of `calibration_fields`, checked."""
    if not isinstance(fields, dict) or fields.get("format") != CALIBRATION_FORMAT:
        raise InputError("this is no calibration; make one with pzoom calibrate")
    version = whole("format_version", fields.get("format_version"), 1)
    if version > CALIBRATION_VERSION:
        raise InputError(f"the calibration has format_version {version}; upgrade gr-pzoom")
    analog = version > 1 and flag("analog", fields.get("analog", False))
    gains = _polar(fields, "channel", 0 if analog else 1e-3)
    if not gains.any():
        raise InputError("every channel_gain is 0; calibrate again")
    return Calibration(
        positive("carrier_hz", fields.get("carrier_hz")),
        positive("bandwidth_hz", fields.get("bandwidth_hz")),
        gains,
        _column(fields, "channel_delay_s", -1, 1, len(gains)),
        _polar(fields, "band", 0),
        analog,
    )


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Read a file that `pzoom calibrate` wrote.

    Pass the result as the `calibration` of a block or of a `Simulation`.
    """
    text = read_text(path)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}); make it with pzoom calibrate") from None
    with naming(path):
        return calibration_from(fields)


def _column(
    fields: dict[str, Any], key: str, low: float, high: float, length: int | None = None
) -> Reals:
    values = fields.get(key)
    if not isinstance(values, list) or not values or length not in (None, len(values)):
        raise InputError(f"{key} must be a list of {length or 'some'} numbers; calibrate again")
    return np.array([number(key, value, low, high) for value in values])


def _polar(fields: dict[str, Any], stem: str, least: float) -> Complexes:
    gains = _column(fields, f"{stem}_gain", least, 1e3)
    phases_deg = _column(fields, f"{stem}_phase_deg", -360, 360, len(gains))
    return np.asarray(gains * np.exp(1j * np.radians(phases_deg)))
