# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of `pzoom calibrate` that measures an analog array."""

import numpy as np

from pzoom.analysis.spot_error import spot_error_note
from pzoom.cli import report
from pzoom.cli.output import note
from pzoom.cli.users import Users
from pzoom.errors import InputError
from pzoom.estimators.array_calibration import ArrayFit
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# From this error on, which costs 3% of the gain, the user is told how to do better.
POOR_PHASE_STD_DEG = 10.0
MOST_NAMED = 40


def known_spot_m(users: Users) -> Reals:
    """The first user's place. The array cannot tell its front from its back."""
    position_m = next(iter(users)).position_m
    if position_m is None:
        raise InputError("the first user of the channel file is the known spot; give it user_pos")
    return np.array([*position_m[:2], max(abs(position_m[2]), 1e-9)])


def array_fields(fit: ArrayFit, pilots: int) -> dict[str, object]:
    """What the file and --json hold besides the calibration."""
    return {
        "pilots": pilots,
        "phase_std_deg": round(fit.phase_std_deg, 3),
        "dead_elements": np.flatnonzero(fit.calibration.gains == 0).tolist(),
    }


def advise(fit: ArrayFit, spot_m: Reals) -> None:
    """Say what limits the result."""
    note(spot_error_note(Point.at(spot_m)))
    if fit.phase_std_deg > POOR_PHASE_STD_DEG:
        note(
            f"the phases hold only to {fit.phase_std_deg:.0f}°; raise the SNR, average more "
            "symbols, or stand clear of echoes"
        )


def describe_array(fit: ArrayFit, pilots: int) -> str:
    """A few lines."""
    gains, alive = fit.calibration.gains, fit.calibration.gains != 0
    dead = np.flatnonzero(~alive)
    named = ", ".join(map(str, dead[:MOST_NAMED])) + ", …" * (len(dead) > MOST_NAMED)
    delay_s = float(fit.calibration.delays_s[alive].std())
    spread_deg = np.angle(gains[alive], deg=True).std()
    return report.aligned(
        [
            ("measured", f"{len(gains)} elements, from {report.counted(pilots, 'pilot')}"),
            ("gain errors", f"{np.std(20 * np.log10(np.abs(gains[alive]))):.1f} dB RMS"),
            ("phase errors", f"{spread_deg:.1f}° RMS, each known to {fit.phase_std_deg:.1f}°"),
            ("delay errors", f"{report.si(delay_s, 's')} RMS" if delay_s else "none that shows"),
            ("dead elements", named or "none"),
        ]
    )
