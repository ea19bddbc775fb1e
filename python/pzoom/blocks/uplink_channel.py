# SPDX-License-Identifier: GPL-3.0-or-later
"""The propagation from a user to each element, and each element's noise."""

import math

from pzoom import _blocks
from pzoom.blocks.channel_setters import ChannelSetters, level_of, noise_of, prepared
from pzoom.blocks.messages import element_setup
from pzoom.errors import whole
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup


class uplink_channel(_blocks.uplink_channel, ChannelSetters):
    """The user's samples in; out, what each element receives, with seeded noise of its own.

    The scale and the SNR are the array channel's: after perfect focusing. One of N elements has
    1 / N of that power, and the same noise. Changes apply from the next frame on.

    channel: the `Channel` between the array and the user. It may have no Doppler shift.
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
        paths = prepared(element_setup(setup), channel).native
        level = level_of(snr_db, tx_power_dbm, noise_figure_db)
        noise = noise_of(setup, level, channel)
        super().__init__(setup.frame.native, paths, noise, whole("seed", seed, 0, 2**63))
        self._setup, self._channel, self._level = setup, channel, level
        self._shift(channel.doppler_hz)
