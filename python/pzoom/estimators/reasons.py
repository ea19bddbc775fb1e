# SPDX-License-Identifier: GPL-3.0-or-later
"""Doubts in words: what is wrong, and those remedies that are open to this user."""

from collections.abc import Callable
from typing import NamedTuple

from pzoom.estimators.doubts import Doubt, Doubts
from pzoom.model.codebook import beams_among
from pzoom.model.setup import Setup


class Circumstances(NamedTuple):
    """What advice depends on.

    estimator: the one that was asked for.
    values: whether there were complex values.
    share: of its promise that the focused beam gave; None if none was measured.
    """

    setup: Setup | None = None
    estimator: str = ""
    values: bool = False
    share: float | None = None


Remedy = str | tuple[str, Callable[[Circumstances], object]]

_SNR = "raise the SNR"
_CALIBRATE = "check the array's calibration"
_AUTO = "try the estimator auto", lambda known: known.estimator != "auto"
_VALUES = "connect the detector's complex values", lambda known: known.setup and not known.values
_FEEDBACK = "let the receiver ask for further pilots", lambda known: known.share is None
_MIRROR = (
    "add mirror",
    lambda known: (
        known.setup
        and known.estimator in ("joint", "auto")
        and known.values
        and known.share is None
        and not (known.setup.mirror or known.setup.plan.coded)
        and any(beam.zoom for beam in beams_among(known.setup.sweep))
    ),
)
_PREFOCUS = (
    "check that prefocus_m holds the user's range",
    lambda known: known.setup and known.setup.prefocus_m,
)
_SECTOR = (
    "check that the user lies well inside the sector",
    lambda known: known.setup and (abs(known.setup.plan.sectors) < 1).any(),
)

_WORDS: dict[Doubt, tuple[str, *tuple[Remedy, ...]]] = {
    Doubt.NO_FRAME: (
        "frame sync found no whole sweep",
        _SNR,
        "check that both ends have the same set-up",
    ),
    Doubt.NO_SIGNAL: (
        "the pattern holds nothing above the noise",
        _SNR,
        "average more symbols",
        _SECTOR,
    ),
    Doubt.COASTING: (
        "the sweep did not show the user where the track expects them, so this is a prediction",
        "look for a blockage",
        "raise the tracker's acceleration",
    ),
    Doubt.CLIPPED: ("the samples clipped, which bends the lobe", "lower the gain"),
    Doubt.DISTORTED: (
        "the frame's symbols differ, as with gaps in the samples, strong phase noise or echoes "
        "that outlast the guard",
        "look for underflows",
        "raise channel_spread_s at both ends",
    ),
    Doubt.TOO_NEAR: (
        "the fit lies so near the array that it may only stand for errors of the elements",
        "move the user away",
        _CALIBRATE,
    ),
    Doubt.OUT_OF_PHASE: (
        "the elements are not in phase as one wave would have them",
        "calibrate the array",
        "check the order of its elements",
    ),
    Doubt.WEAK_BEAM: (
        "the focused beam gave {share} of the power that the sweep promised, as with echoes, "
        "shade, an uncalibrated array or a weak signal",
        _AUTO,
        _VALUES,
        _CALIBRATE,
        _SNR,
    ),
    Doubt.UNEXPLAINED: (
        "the fit leaves much of the pattern unexplained, as with echoes, shade or a very near user",
        _AUTO,
        _VALUES,
        _MIRROR,
        _FEEDBACK,
        _SECTOR,
        _CALIBRATE,
    ),
    Doubt.TILTED: (
        "the lobe slopes, and the answer depends on whether that is the user's or a filter's",
        "calibrate the band",
        _AUTO,
    ),
    Doubt.WHICH_PATH: (
        "the delays do not tell which path is the direct one, so the position may be an echo's",
        "see the candidates",
        "use more bandwidth",
    ),
    Doubt.GRATING_LOBE: (
        "the elements are so far apart that a direction in another lobe fits as well",
        "narrow sector_deg, and on a plane sector_y_deg",
        "use more bandwidth",
    ),
    Doubt.FADED: (
        "the beam serves an echo, but the direct path may only have faded where the pilots saw it",
        _FEEDBACK,
        _AUTO,
        "see the candidates",
    ),
    Doubt.CONFOUNDED: (
        "these pilots cannot tell shade, overlapping echoes or errors of the array from a user who "
        "stands a little aside",
        _MIRROR,
        _FEEDBACK,
        _CALIBRATE,
    ),
    Doubt.AMBIGUOUS: (
        "the pilots leave too large a chance that the beam misses the user",
        _SNR,
        _FEEDBACK,
        _AUTO,
        _PREFOCUS,
        _SECTOR,
    ),
    Doubt.UNSPECIFIED: ("the estimator doubts its answer", "see its own documentation"),
    Doubt.NO_RANGE: (
        "the wavefront is too flat to give a range, so only the direction holds",
        "bring the user nearer",
        "use a larger array",
        _SNR,
    ),
}


def explain(doubts: Doubts, known: Circumstances) -> str:
    """One line, on the first of `doubts`."""
    cause, *remedies = _WORDS[next(each for each in Doubt if each in doubts)]
    *others, last = (
        each if isinstance(each, str) else each[0]
        for each in remedies
        if isinstance(each, str) or each[1](known)
    )
    advice = f"{', '.join(others)}, or {last}" if others else last
    share = "too little" if known.share is None else f"{max(known.share, 0):.0%}"
    return f"{cause.format(share=share)}; {advice}"
