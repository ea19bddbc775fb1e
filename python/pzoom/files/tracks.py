# SPDX-License-Identifier: GPL-3.0-or-later
"""Which numbers of a file's samples make which stream: I and Q pairs, or real passband signals."""

from collections.abc import Sequence
from typing import NamedTuple

from pzoom.errors import InputError, whole
from pzoom.files.sample_layout import Layout
from pzoom.model.setup import Setup
from pzoom.signals.passband import fits_below
from pzoom.units import counted


class Tracks(NamedTuple):
    """numbers: for each stream, the place of its I and its Q in a sample, or of its real value.

    carrier_hz: of real signals; None for I and Q.
    """

    numbers: list[int]
    carrier_hz: float | None = None

    @property
    def streams(self) -> int:
        """How many there are."""
        return len(self.numbers) // (1 if self.carrier_hz else 2)


def holds_passband(layout: Layout, rate_hz: float | None, setup: Setup | None) -> bool:
    """Whether the file's tracks could be the set-up's real signal."""
    return bool(layout.maybe_real and setup and rate_hz and fits_below(setup, rate_hz))


def element_tracks(
    layout: Layout, rate_hz: float | None, setup: Setup, order: Sequence[int] | None
) -> Tracks:
    """A stream for each element. `order` has the file's channel of each."""
    count = setup.array.size
    order = range(count) if order is None else order
    if layout.tracks == 2 * count:
        return Tracks([2 * channel + part for channel in order for part in (0, 1)])
    if layout.maybe_real and layout.tracks == count:
        if not holds_passband(layout, rate_hz, setup):
            raise InputError(
                f"its real samples reach {(rate_hz or 0) / 2:g} Hz, and the band "
                f"{setup.band.limits_hz[1]:g} Hz; check the carrier, or record at a higher rate"
            )
        return Tracks(list(order), setup.carrier_hz)
    channels = layout.tracks if layout.maybe_real else layout.tracks // 2
    raise InputError(
        f"it has {counted(channels, 'channel')}, and the array {count} elements; record "
        "one for each element, or add `mode=analog` if it is an analog array's output"
    )


def passband_track(layout: Layout, setup: Setup, stream: int | None) -> Tracks:
    """One real signal; of stereo, by default the left."""
    if stream is None and layout.tracks > 2:
        raise InputError(
            f"it has {layout.tracks} channels; add `uplink=True` if they are the array's, or "
            "pick one with `stream`"
        )
    return Tracks([whole("the stream", stream or 0, 0, layout.tracks - 1)], setup.carrier_hz)


def iq_tracks(layout: Layout, stream: int | None) -> Tracks:
    """One pair of I and Q."""
    tracks = layout.tracks
    if tracks % 2:
        raise InputError(
            f"it has {counted(tracks, 'channel')}, and I and Q take two; record the "
            "baseband, not the audio, or for sound give a set-up whose band the file can hold"
        )
    if stream is None and tracks > 2:
        raise InputError(
            f"it has {tracks // 2} channels of I and Q; pick one with `stream`, or add "
            "`uplink=True` if they are the array's"
        )
    first = 2 * whole("the stream", stream or 0, 0, tracks // 2 - 1)
    return Tracks([first, first + 1])
