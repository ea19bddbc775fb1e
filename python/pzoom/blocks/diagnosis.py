# SPDX-License-Identifier: GPL-3.0-or-later
"""Why frame sync dropped frames or found none, in words."""

import numpy as np
from gnuradio import blocks, gr

from pzoom import _kernels
from pzoom.analysis import capture
from pzoom.blocks.frame_sync import frame_sync
from pzoom.model.frame import FRAME_VERSION, distinct_versions
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes

_SWAPPED = "I and Q are swapped; add `swap_iq=True`, or leave it out if it is given"
_BURSTS = "bursts from another transmitter; choose a quieter frequency"
_CLIPPING = "clipping; lower the gain"
_WEAK = "too weak; raise the gain, the transmitter's power, or `symbols` at both ends"
_UNSTEADY = "their symbols differ, as with a gap, strong phase noise or echoes past the guard"
_DOUBTS = {"clipped_frames": _CLIPPING, "distorted_frames": _UNSTEADY}
_CAUSES = {
    "burst_frames": _BURSTS,
    "gap_frames": "a gap, or lost samples; look for underflows, or lower the rate",
    "unsteady_frames": _UNSTEADY,
    "weak_frames": _WEAK,
}
# These counts of frame sync are told in words, and so left out of a tally.
EXPLAINED = (*_CAUSES, *_DOUBTS, "heard_frames", "tone_frames", "swapped_frames")


def _counts_in(setup: Setup, samples: Complexes) -> dict[str, int]:
    graph, sync = gr.top_block("pzoom diagnosis"), frame_sync(setup)
    graph.connect(blocks.vector_source_c(samples), sync, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    graph.wait()
    return dict(sync.counts())


def other_version(setup: Setup, sync: frame_sync) -> int | None:
    """The version of the frames, if `sync` has heard none because it is not the set-up's."""
    samples = sync._excerpt()
    if sync.counts()["heard_frames"] or not len(samples) or _is_swapped(setup, samples):
        return None
    versions = distinct_versions(setup.symbols)
    own = min(setup.frame_version or FRAME_VERSION, versions[-1])
    for version in sorted(set(versions) - {own}, reverse=True):
        counts = _counts_in(setup.replace(frame_version=version), samples)
        if counts["heard_frames"] > sum(counts[key] for key in _CAUSES):
            return version
    return None


def _is_swapped(setup: Setup, samples: Complexes) -> bool:
    return _counts_in(setup, samples.conj())["heard_frames"] > 0


def diagnosis(setup: Setup, sync: frame_sync) -> list[str]:
    """A sentence for each cause. None if all frames were whole."""
    counts = sync.counts()
    if not counts["heard_frames"]:
        return [f"no frame was found: {_why_none(setup, sync, counts)}"]
    # A gap now and then turns a step as swapping does.
    counts["gap_frames"] += counts["swapped_frames"]
    if len(setup.sweep) > 1 and counts["sweeps"]:
        # Most pilots of a long sweep are too weak to read, and are placed by timing instead.
        counts |= dict.fromkeys(["weak_frames"] if counts["lost_sweeps"] else _CAUSES, 0)
    said = [f"frames dropped: {counts[key]}; {why}" for key, why in _CAUSES.items() if counts[key]]
    if 2 * counts["tone_frames"] > counts["heard_frames"]:
        said.append(
            "a tone lies in the band, such as an LO's leakage; it was taken out, but can hide a "
            "user whose lobe is narrow"
        )
    said += [
        f"frames in doubt: {counts[key]}; {why}" for key, why in _DOUBTS.items() if counts[key]
    ]
    if not counts["sweeps"] and not said:
        said.append("frames were found, but no whole sweep; check that both set-ups are the same")
    return said


def _why_none(setup: Setup, sync: frame_sync, counts: dict[str, int]) -> str:
    samples, size = sync._excerpt(), setup.band.fft_size
    if len(samples) < setup.frame.length // 2:
        return "too few samples came to hold one, or they are all zero"
    if version := other_version(setup, sync):
        return f"the frames are of version {version}; add `frame_version={version}`"
    if _is_swapped(setup, samples):
        return _SWAPPED
    if not np.isfinite(samples).all():
        return "the samples are not finite"
    length = capture.symbol_length(samples, size)
    if length and round(length) != size:
        return (
            f"another rate; a symbol lasts {length:.1f} samples, not {size}, so the frames were "
            f"played at about {size / length:.3g} times this rate. Check `rate_hz`, and that both "
            "set-ups are the same"
        )
    causes = [_CLIPPING] * _kernels.is_clipped(samples)
    causes += [_BURSTS] * capture.has_bursts(samples, size)
    if (tone := capture.strongest_tone(samples, size)) is not None:
        causes.append(f"a tone on subcarrier {tone}; tune away from it, or raise the signal")
    if counts[worst := max(_CAUSES, key=counts.__getitem__)] and not causes:
        causes.append(_CAUSES[worst])
    if not (causes or length):
        causes.append(f"nothing is sent on this frequency, or the signal is {_WEAK}")
    return ". ".join(causes) or (
        "symbols arrive, but not in this set-up's frames; check that both set-ups are the same, "
        "preamble or none, and that tx is not waiting for pzoom calibrate"
    )
