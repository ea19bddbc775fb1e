# SPDX-License-Identifier: GPL-3.0-or-later
"""How good a beam is on a channel."""

import warnings

import numpy as np

from pzoom.errors import InputWarning
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.channel import Channel, noise_power
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.geometry import Point
from pzoom.model.pattern import clean_values
from pzoom.model.setup import Setup
from pzoom.model.types import Reals


def delivered_power(
    setup: Setup, channel: Channel, point: Point | Pilot, calibration: Calibration | None = None
) -> Reals:
    """[subcarrier]: |h·v|² with the set-up's hardware focused at `point`."""
    beam = point.at_full_power() if isinstance(point, Codeword) else Beam(*point)
    if calibration:
        # What the calibration adds to the codeword may as well be added to the channel.
        plain, corrected = setup.codeword(beam), codeword_for(setup, beam, calibration)
        channel = Channel(
            channel.gains * (corrected.weights / plain.weights)[:, None],
            channel.delays_s + (corrected.delays_s - plain.delays_s)[:, None],
        )
    return np.asarray(np.abs(clean_values(setup, channel, [beam])[0]) ** 2)


def mean_gain(setup: Setup, power: Reals, best_power: Reals) -> float:
    """The mean over active subcarriers of `power` over `best_power`."""
    used = setup.band.active & (best_power > 0)
    shares = power[used] / best_power[used]
    return float(shares.sum()) / max(len(shares), 1)


def mean_rate(setup: Setup, power: Reals, noise: float) -> float:
    """The mean over active subcarriers of log₂(1 + power / noise), in bit/s/Hz."""
    used = power[setup.band.active]
    return float(np.log2(1 + used / noise).sum()) / len(used) if noise else np.inf


def _warn_unless_point(point: object) -> None:
    if not isinstance(point, Point | Pilot):
        warnings.warn(
            f"{point} is read as (u_x, u_y, 1 / range); for metres, give Point.at({point})",
            InputWarning,
            stacklevel=3,
        )


def beam_gain(setup: Setup, channel: Channel, point: Point | Pilot) -> float:
    """The gain, from 0 to 1, of the beam on a `Point`, or of a `Beam` or a `Codeword`.

    It is the power that the beam delivers over the `Channel`, as a share of that of the best
    phase-only beam for each subcarrier, averaged over the active subcarriers. A codeword is scaled
    to the array's whole power, but not rounded; `setup.codebook.codeword(word)` does that.
    """
    _warn_unless_point(point)
    channel = channel.normalized(setup)
    return mean_gain(setup, delivered_power(setup, channel, point), channel.focused_power(setup))


def achievable_rate(setup: Setup, channel: Channel, point: Point | Pilot, snr_db: float) -> float:
    """The rate in bit/s/Hz that a beam, as for `beam_gain`, gives over a `Channel`.

    It is the mean of log₂(1 + SNR) over the active subcarriers, with the SNR that this beam gives.
    """
    _warn_unless_point(point)
    power = delivered_power(setup, channel.normalized(setup), point)
    return mean_rate(setup, power, noise_power(snr_db))
