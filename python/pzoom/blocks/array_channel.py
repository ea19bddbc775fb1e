# SPDX-License-Identifier: GPL-3.0-or-later
"""The array, the propagation and the noise in one block."""

import math

from pzoom import _blocks
from pzoom.blocks.channel_setters import ChannelSetters, level_of, noise_of, prepared
from pzoom.blocks.messages import checked_setup
from pzoom.errors import whole
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup


class array_channel(_blocks.array_channel, ChannelSetters):
    """What one receiver gets from the whole array: a linear filter, and seeded noise.

    The channel is scaled so that perfect focusing gives unit power, and its first arrival has no
    delay. Its Doppler shift turns the output, with a phase that runs on through any change. Changes
    apply from the next frame on. The message ports are the beamformer's.

    channel: the `Channel` from the array to the user.
    seed: of the noise.
    tx_power_dbm, noise_figure_db: in place of `snr_db`, which then follows the path loss.
    """

    def __init__(
        self,
        setup: Setup,
        channel: Channel,
        snr_db: float = math.inf,
        seed: int = 0,
        *,
        tx_power_dbm: float | None = None,
        noise_figure_db: float | None = None,
    ) -> None:
        first = checked_setup(setup).codeword(setup.sweep[0])
        paths = prepared(setup, channel).native
        level = level_of(snr_db, tx_power_dbm, noise_figure_db)
        noise = noise_of(setup, level, channel)
        super().__init__(
            setup.frame.native, first.native, paths, noise, whole("seed", seed, 0, 2**63)
        )
        self._setup, self._channel, self._level, self._doppler_hz = setup, channel, level, 0.0
        self._shift(channel.doppler_hz)

    def _shift(self, doppler_hz: float) -> None:
        if doppler_hz != self._doppler_hz:
            self._set_doppler(doppler_hz / self._setup.sample_rate_hz)
            self._doppler_hz = doppler_hz
