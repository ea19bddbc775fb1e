# SPDX-License-Identifier: GPL-3.0-or-later
"""The array, the propagation and the noise in one block."""

import math

from numpy.typing import ArrayLike

from pzoom import _blocks
from pzoom.blocks.messages import checked_setup
from pzoom.errors import InputError, whole
from pzoom.model.channel import Channel, noise_power
from pzoom.model.setup import MAX_FRAME_SAMPLES, Setup
from pzoom.model.surroundings import Rows


class array_channel(_blocks.array_channel):
    """What one receiver gets from the whole array: a linear filter, and seeded noise.

    The channel is scaled so that perfect focusing gives unit power, and its first arrival has no
    delay. Changes apply from the next frame on. The message ports are the beamformer's.
    """

    def __init__(
        self, setup: Setup, channel: Channel, snr_db: float = math.inf, seed: int = 0
    ) -> None:
        first = checked_setup(setup).codeword(setup.sweep[0])
        noise = setup.frame.sample_noise_power(noise_power(snr_db))
        paths = _prepared(setup, channel).native
        super().__init__(
            setup.frame.native, first.native, paths, noise, whole("seed", seed, 0, 2**63)
        )
        self._setup = setup

    def set_channel(self, channel: Channel) -> None:
        """Change to another channel."""
        self._set_paths(_prepared(self._setup, channel).native)

    def set_user(
        self, user_m: ArrayLike, scatterers: Rows = (), reflectors: Rows = (), shade: Rows = ()
    ) -> None:
        """Move the user. The arguments are those of `Channel.from_geometry`."""
        self.set_channel(Channel.from_geometry(self._setup, user_m, scatterers, reflectors, shade))

    def set_snr_db(self, snr_db: float) -> None:
        """Change the focused SNR; inf adds no noise."""
        self._set_noise_power(self._setup.frame.sample_noise_power(noise_power(snr_db)))


def _prepared(setup: Setup, channel: Channel) -> Channel:
    if not isinstance(channel, Channel):
        raise InputError(f"the array channel needs a pzoom.Channel, not {channel!r}")
    if channel.spread_s * setup.sample_rate_hz > MAX_FRAME_SAMPLES:
        raise InputError(
            f"the channel's echoes last {channel.spread_s:.3g} s, past the limit of "
            f"{MAX_FRAME_SAMPLES} samples; delays must be in seconds"
        )
    return channel.normalized(setup)
