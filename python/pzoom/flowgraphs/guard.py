# SPDX-License-Identifier: GPL-3.0-or-later
"""An echo that outlasts the guard leaks between subcarriers, and so between directions."""

from pzoom.errors import SetupWarning, warn
from pzoom.model.channel import Channel
from pzoom.model.frame import filter_taps
from pzoom.model.setup import Setup


def echo_spread_s(channel: Channel) -> float:
    """How long the echoes last; 0 for a single path."""
    return channel.spread_s if channel.gains.shape[1] > 1 else 0.0


def echo_room_s(setup: Setup) -> float:
    """The part of the guard that is left for echoes."""
    if setup.guard_s is None:
        return max(setup.channel_spread_s or 0.0, setup.crossing_s)
    return setup.guard_s - setup.delay_span_s


def warn_of_late_echoes(setup: Setup, spread_s: float) -> bool:
    """Warn if echoes of this spread outlast the guard, and return whether they do."""
    late = (spread_s - echo_room_s(setup)) * setup.sample_rate_hz > filter_taps(setup.band)
    if late := late and spread_s > 0:
        warn(
            f"the echoes last {spread_s:.3g} s and outlast the guard, so paths may be misplaced; "
            f"give `channel_spread_s={1.01 * spread_s:.3g}`"
            + ", and leave out `guard_s`"
            * (setup.guard_s is not None),
            SetupWarning,
        )
    return late
