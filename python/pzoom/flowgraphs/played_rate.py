# SPDX-License-Identifier: GPL-3.0-or-later
"""How a capture is to be played: its streams and its rate, as given or as the samples show."""

import copy
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr

from pzoom.blocks.frame_sync import frame_sync
from pzoom.blocks.recording_source import replay
from pzoom.errors import InputError, positive, warn
from pzoom.files.recording import Recording
from pzoom.files.tracks import holds_passband
from pzoom.flowgraphs.running import run_until
from pzoom.model.frame import distinct_versions
from pzoom.model.setup import Setup
from pzoom.signals.impairments import same_rate
from pzoom.signals.rate_change import flat_band

# What people give a radio, commonest first. The first is the manual's.
_USUAL_RATES_HZ = tuple(1e6 * each for each in (2, 1, 2.4, 2.048, 2.5, 4, 5, 8, 10, 20, 0.5, 0.25))
# As a radio at its fastest, 61.44 MS/s, is to 1 MS/s.
_MOST_OVERSAMPLED = 64
# A guess is tried on so many of the file's samples, which takes a fraction of a second, or on
# three sweeps, among which one is whole and has another after it.
_TRIAL_SAMPLES, _TRIAL_SWEEPS = 1 << 20, 3


def choose_streams(
    recording: Recording, setup: Setup, digital: bool, order: Sequence[int] | None
) -> None:
    """Read the file as a digital array's elements, as a real signal, or else as I and Q."""
    layout = recording.layout
    if digital:
        recording.read_elements(setup, None if recording.extension else order)
    elif holds_passband(layout, recording.sample_rate_hz, setup):
        if layout.tracks % 2:
            recording.read_passband(setup)
            return
        # Stereo sound looks like I and Q, but for the frames in it.
        trial = copy.copy(recording)
        trial.read_passband(setup)
        if setup.preamble and _sweeps_found(trial, setup, setup.sample_rate_hz):
            recording.read_passband(setup)


def played_rate_hz(recording: Recording, setup: Setup, given_hz: float | None) -> float | None:
    """The rate to replay at; None to take the samples as they are."""
    if recording.tracks.carrier_hz:
        # A real signal is in real time, whatever the rate of the file that was played.
        return setup.sample_rate_hz
    if given_hz is not None:
        rate_hz = positive("`rate_hz`", given_hz)
    elif recording.extension:
        rate_hz = recording.extension.radio_rate_hz
    else:
        return _unstated(recording, setup)
    captured_hz = recording.sample_rate_hz
    if captured_hz and not _holds_band(setup, captured_hz, rate_hz):
        raise InputError(
            f"{recording.path} was captured at {captured_hz:.9g} Hz, too slowly for frames played "
            f"at {rate_hz:.9g} Hz; correct `rate_hz` or `capture_rate_hz`, or capture at the "
            "played rate"
        )
    return rate_hz


def _unstated(recording: Recording, setup: Setup) -> float | None:
    """The set-up's rate, unless the frames are at another or the file cannot hold them.

    Another rate means an emulated array, or else a wrong set-up and so wrong positions. Only the
    user knows which, so it is named and not taken.
    """
    captured_hz, own_hz = recording.sample_rate_hz, setup.sample_rate_hz
    if not captured_hz or same_rate(captured_hz, own_hz):
        return None
    found_hz = _best(recording, setup, own_hz, captured_hz)
    usual_hz = (each for each in _USUAL_RATES_HZ if captured_hz < _MOST_OVERSAMPLED * each)
    found_hz = found_hz or _best(recording, setup, *usual_hz)
    if recording.layout.detached and found_hz in (None, captured_hz):
        # It is a raw file too, and those need no rate.
        return None
    facts = (
        f"{recording.path} has a sample rate of {captured_hz:.9g} Hz, and the set-up "
        f"{own_hz:.9g} Hz"
    )
    if found_hz not in (None, own_hz):
        raise InputError(
            f"{facts}, but its frames were played at {found_hz:.9g} Hz; correct the set-up, or if "
            f"the array was emulated add `rate_hz={found_hz:.9g}`"
        )
    if not (setup.preamble and _holds_band(setup, captured_hz, own_hz)):
        raise InputError(
            f"{facts}; correct the set-up, or give `rate_hz` the rate at which the frames were "
            "played"
        )
    warn(f"{facts}; resampling it")
    return own_hz


def _holds_band(setup: Setup, captured_hz: float, played_hz: float) -> bool:
    band = setup.band
    edge = np.abs(band.active_bins).max() / band.fft_size
    return same_rate(captured_hz, played_hz) or edge <= flat_band(captured_hz / played_hz)


def _best(recording: Recording, setup: Setup, *rates_hz: float) -> float | None:
    """The rate at which frame sync finds the most sweeps near the file's start, if it finds any."""
    assert recording.sample_rate_hz
    sweeps = {
        each: _sweeps_found(recording, setup, each)
        for each in rates_hz
        if setup.preamble and _holds_band(setup, recording.sample_rate_hz, each)
    }
    return max(sweeps, key=sweeps.__getitem__) if any(sweeps.values()) else None


def _sweeps_found(recording: Recording, setup: Setup, rate_hz: float) -> int:
    source = replay(recording, rate_hz)
    versions = [setup.frame_version] if setup.frame_version else distinct_versions(setup.symbols)
    syncs = [frame_sync(setup.replace(frame_version=each)) for each in versions]
    least = _TRIAL_SWEEPS * len(setup.sweep) * setup.frame.length
    length = max(round(_TRIAL_SAMPLES / source.step), least)
    head = blocks.head(gr.sizeof_gr_complex, length)
    graph = gr.top_block("pzoom locate, trying a rate")
    graph.connect(source, head)
    # The rate is the same on all channels, so the first will do.
    for port in range(1, source.streams):
        graph.connect((source, port), unused := blocks.head(gr.sizeof_gr_complex, length))
        graph.connect(unused, blocks.null_sink(gr.sizeof_gr_complex))
    for sync in syncs:
        graph.connect(head, sync, blocks.null_sink(gr.sizeof_gr_complex))
    run_until(graph, lambda: False)
    if source.error:
        raise source.error
    return max(int(sync.counts()["sweeps"]) for sync in syncs)
