# SPDX-License-Identifier: GPL-3.0-or-later
"""What the simulated channels of both directions share."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from pzoom.analysis.link_budget import NOISE_FIGURE_DB, FixedSnr, Level, LinkBudget, level_from
from pzoom.errors import InputError
from pzoom.model.channel import Channel, noise_power
from pzoom.model.limits import MAX_FRAME_SAMPLES
from pzoom.model.setup import Setup
from pzoom.model.surroundings import Rows


class ChannelSetters:
    """The changes that a channel block takes while it runs."""

    _setup: Setup
    _channel: Channel
    _level: Level
    _set_paths: Callable[[Any], None]
    _set_noise_power: Callable[[float], None]

    def set_channel(self, channel: Channel) -> None:
        """Change to another channel. With a transmit power, the SNR follows its path loss."""
        paths = prepared(self._setup, channel).native
        self._shift(channel.doppler_hz)
        self._set_paths(paths)
        self._channel = channel
        self._set_level(self._level)

    def _shift(self, doppler_hz: float) -> None:
        if doppler_hz:
            raise InputError("only the array channel has a Doppler shift; leave the velocity out")

    def set_user(
        self,
        user_m: ArrayLike,
        scatterers: Rows = (),
        reflectors: Rows = (),
        shade: Rows = (),
        velocity_mps: ArrayLike = (0, 0, 0),
    ) -> None:
        """Move the user. The arguments are those of `Channel.from_geometry`."""
        self.set_channel(
            Channel.from_geometry(self._setup, user_m, scatterers, reflectors, shade, velocity_mps)
        )

    def set_snr_db(self, snr_db: float) -> None:
        """Change the focused SNR; inf adds no noise."""
        self._set_level(FixedSnr(snr_db))

    def set_tx_power(self, tx_power_dbm: float, noise_figure_db: float | None = None) -> None:
        """Let the SNR follow from this power and the path loss. A noise figure of None stays."""
        if noise_figure_db is None:
            noise_figure_db = getattr(self._level, "noise_figure_db", NOISE_FIGURE_DB)
        self._set_level(LinkBudget(tx_power_dbm, noise_figure_db))

    def _set_level(self, level: Level) -> None:
        self._set_noise_power(noise_of(self._setup, level, self._channel))
        self._level = level


def level_of(snr_db: float, tx_power_dbm: float | None, noise_figure_db: float | None) -> Level:
    """From a channel block's arguments, among which no SNR is an infinite one."""
    given_db = None if snr_db == math.inf else snr_db
    return level_from(math.inf, given_db, tx_power_dbm, noise_figure_db)


def noise_of(setup: Setup, level: Level, channel: Channel) -> float:
    """The noise power of one sample, for a user on this channel."""
    return sample_noise(setup, level.snr_db_of(setup, channel))


def sample_noise(setup: Setup, snr_db: float) -> float:
    """The noise power of one sample, at a focused SNR."""
    return setup.frame.sample_noise_power(noise_power(snr_db))


def prepared(setup: Setup, channel: Channel) -> Channel:
    """`channel`, checked and normalized."""
    if not isinstance(channel, Channel):
        raise InputError(f"the array channel needs a pzoom.Channel, not {channel!r}")
    if channel.spread_s * setup.sample_rate_hz > MAX_FRAME_SAMPLES:
        raise InputError(
            f"the channel's echoes last {channel.spread_s:.3g} s, past the limit of "
            f"{MAX_FRAME_SAMPLES} samples; delays must be in seconds"
        )
    return channel.normalized(setup)
