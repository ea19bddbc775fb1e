# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a status is not `ok`, and what to try: the texts of an estimate's `reason`."""

NO_SIGNAL = (
    "the pattern holds nothing above the noise; raise the SNR, average more symbols, or check that "
    "the user lies inside the sector"
)
NO_FRAME = (
    "frame sync found no whole sweep; raise the SNR, and check that both ends have the same set-up"
)
FAR_FIELD = (
    "a plane wave fits about as well as any range, so only the direction holds; a range needs a "
    "nearer user, a larger array or a higher SNR"
)
NOT_ONE_PATH = (
    "one path that lights every element alike does not explain the pattern, as with echoes, shade "
    "or a user nearer than one aperture; try the estimator auto, or joint with mirror"
)
NEAR_OR_FAR = (
    "a near and a distant user fit this weak pattern alike; raise the SNR, interleave sweeps, or "
    "spend pilots with confirm"
)
OUT_OF_FOCUS = (
    "the pre-focused sweep shows this user too faintly to aim a beam; check that prefocus_m holds "
    "the user's range, or raise the SNR"
)
CUT_OFF = "the lobe runs past the end of the sweep; widen the sector"
AMBIGUOUS = (
    "several places fit the values about as well, and one beam cannot cover them; add mirror, "
    "raise the SNR, or give the estimator auto a feedback path"
)
CONFOUNDED = (
    "these pilots cannot tell shade or overlapping echoes from a user who stands a little aside; "
    "add mirror, or give the estimator auto a feedback path"
)
WHICH_PATH = (
    "the delays do not tell which of several paths is the direct one, so the position may be an "
    "echo's; see the candidates, or use more bandwidth"
)
FADED = (
    "the beam serves an echo, but the direct path may only have faded on the subcarriers that saw "
    "it; give the estimator auto a feedback path"
)
UNEXPLAINED = (
    "the paths that were found leave much of the pattern unexplained; check the array's "
    "calibration and the guard, or give the estimator auto a feedback path"
)
TILTED = (
    "the lobe slopes, and the answer depends on whether that is taken for the user's or for a "
    "filter's; calibrate the band, or try the estimator joint with mirror"
)
BY_DOUBT = {
    "clipped": "the samples clipped, which bends the lobe; lower the gain",
    "distorted": (
        "the frame's symbols differ, as with gaps in the samples, strong phase noise or echoes "
        "that outlast the guard; look for underflows, or raise channel_spread at both ends"
    ),
}


def fell_short(share: float) -> str:
    """For a focused beam that gave this share of what the sweep promised."""
    return (
        f"the focused beam gave {max(share, 0):.0%} of the power that the sweep promised, as with "
        "echoes, shade, an uncalibrated array or a weak signal; try the estimator auto, or a "
        "larger confirm"
    )


BY_STATUS = {"no_signal": NO_SIGNAL, "far_field": FAR_FIELD, "unreliable": NOT_ONE_PATH}
