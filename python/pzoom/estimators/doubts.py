# SPDX-License-Identifier: GPL-3.0-or-later
"""What can keep an answer from being `ok`. The values are the stable codes of `Estimate.doubts`."""

from enum import StrEnum


class Doubt(StrEnum):
    """In the order in which they are reported: causes before their effects."""

    NO_FRAME = "no_frame"
    NO_SIGNAL = "no_signal"
    COASTING = "coasting"
    CLIPPED = "clipped"
    DISTORTED = "distorted"
    TOO_NEAR = "too_near"
    OUT_OF_PHASE = "out_of_phase"
    WEAK_BEAM = "weak_beam"
    UNEXPLAINED = "unexplained"
    TILTED = "tilted"
    WHICH_PATH = "which_path"
    GRATING_LOBE = "grating_lobe"
    FADED = "faded"
    CONFOUNDED = "confounded"
    AMBIGUOUS = "ambiguous"
    UNSPECIFIED = "unspecified"
    NO_RANGE = "no_range"


Doubts = frozenset[Doubt]
NONE: Doubts = frozenset()
# These only say that the beam may miss, so a measured beam that hits settles them.
IN_THE_AIM: Doubts = frozenset(
    {Doubt.CLIPPED, Doubt.DISTORTED, Doubt.WEAK_BEAM, Doubt.CONFOUNDED, Doubt.AMBIGUOUS}
)


def holding(**conditions: object) -> Doubts:
    """The doubts, by their codes, whose conditions are true."""
    return frozenset(Doubt(code) for code, holds in conditions.items() if holds)
