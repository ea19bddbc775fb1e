# SPDX-License-Identifier: GPL-3.0-or-later
"""What it costs a calibration if its spot is not where it is said to be.

The error of the assumed wavefront passes for one of the elements. Sweeps and focused beams then
share it, so the beams still hit; but every position that is reported is shifted, in direction and
in 1 / range, by as much as the spot was.
"""

import math

from pzoom.model.geometry import Point

CENTIMETRE = 0.01


def spot_error_note(spot: Point) -> str:
    """In words, for each centimetre."""
    angle_deg = math.degrees(CENTIMETRE * spot.inverse_range)
    return (
        f"each centimetre by which the spot is off turns all positions by up to {angle_deg:.2g}°, "
        "or moves a user at twice its range by 4 cm; the beams still hit their users"
    )
