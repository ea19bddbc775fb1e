# SPDX-License-Identifier: GPL-3.0-or-later
"""How strong a user's signal is: a stated focused SNR, or one that follows from the path loss."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from pzoom.errors import InputError, number
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup

# kT at 290 K.
THERMAL_DBM_PER_HZ = -173.975
# That of a plain millimetre-wave receiver.
NOISE_FIGURE_DB = 7.0
# A user whom nothing reaches has this SNR, which is the least that can be simulated.
SILENT_SNR_DB = -200.0


@dataclass(frozen=True)
class FixedSnr:
    """Every user has the same focused SNR, wherever they are."""

    snr_db: float
    key: ClassVar[str] = "snr_db"

    def snr_db_of(self, setup: Setup, channel: Channel) -> float:
        """The focused SNR."""
        return self.snr_db

    @property
    def value(self) -> float:
        """That of the scenario's `key`, which sets the level."""
        return self.snr_db

    def at(self, value: float) -> "FixedSnr":
        """With another `value`."""
        return FixedSnr(value)

    def __str__(self) -> str:
        return f"{self.snr_db:g} dB"


@dataclass(frozen=True)
class LinkBudget:
    """The power of all elements together, spread evenly over the active subcarriers."""

    tx_power_dbm: float
    noise_figure_db: float = NOISE_FIGURE_DB
    key: ClassVar[str] = "tx_power_dbm"

    def __post_init__(self) -> None:
        number("`tx_power_dbm`", self.tx_power_dbm, -150, 150)
        number("`noise_figure_db`", self.noise_figure_db, 0, 100)

    def snr_db_of(self, setup: Setup, channel: Channel) -> float:
        """The focused SNR, P·(Σ_n |H[n]|)² / (N·kT·B·F), with the channel's gains as they are."""
        band, scale = setup.band, float(abs(channel.gains).max())
        if not scale:
            return SILENT_SNR_DB
        # The kernels work in single precision.
        scaled = Channel(channel.gains / scale, channel.delays_s)
        gain = float(scaled.focused_power(setup)[band.active].mean())
        gain_db = 10 * math.log10(gain + 1e-300) + 20 * math.log10(scale)
        used_hz = band.spacing_hz * int(band.active.sum())
        noise_dbm = THERMAL_DBM_PER_HZ + 10 * math.log10(used_hz) + self.noise_figure_db
        return max(self.tx_power_dbm + gain_db - noise_dbm, SILENT_SNR_DB)

    @property
    def value(self) -> float:
        """That of the scenario's `key`, which sets the level."""
        return self.tx_power_dbm

    def at(self, value: float) -> "LinkBudget":
        """With another `value`."""
        return replace(self, tx_power_dbm=value)

    def __str__(self) -> str:
        return f"{self.tx_power_dbm:g} dBm"


Level = FixedSnr | LinkBudget


def level_from(
    usual_snr_db: float,
    snr_db: float | None = None,
    tx_power_dbm: float | None = None,
    noise_figure_db: float | None = None,
) -> Level:
    """From the keys of these names; None stands for one that is left out."""
    if tx_power_dbm is None and noise_figure_db is None:
        return FixedSnr(usual_snr_db if snr_db is None else snr_db)
    if snr_db is not None:
        raise InputError(
            "the SNR follows from `tx_power_dbm` and `noise_figure_db`; leave out those, "
            "or `snr_db`"
        )
    if tx_power_dbm is None:
        raise InputError("a noise figure alone gives no SNR; add `tx_power_dbm`")
    return LinkBudget(tx_power_dbm, NOISE_FIGURE_DB if noise_figure_db is None else noise_figure_db)
