# SPDX-License-Identifier: GPL-3.0-or-later
"""`--track`, for the commands that receive."""

import argparse
import math
from typing import Any

from pzoom.blocks.localization_sink import localization_sink
from pzoom.cli.options import option
from pzoom.errors import InputError, positive
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker

# The tracker's arguments, by their options.
_ARGUMENTS = {"acceleration": "acceleration_mps2", "coast": "coast_s"}


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add `--track` and its settings."""
    group = parser.add_argument_group("tracking")
    group.add_argument(
        "--track", action="store_true", help="follow a moving user from sweep to sweep"
    )
    group.add_argument("--acceleration", metavar="M/S2", help="that is usual for the user (1)")
    group.add_argument("--coast", metavar="S", help="without the user, until they are lost (1)")
    group.add_argument("--no-phases", action="store_true", help="track by the energies alone")


def tracker_from(args: argparse.Namespace, setup: Setup) -> Tracker | None:
    """The tracker that the options ask for, if any."""
    given = [name for name in _ARGUMENTS if getattr(args, name) is not None]
    if not args.track:
        if stray := given + ["no-phases"] * args.no_phases:
            raise InputError(f"--{stray[0]} is a setting of the tracker; add --track")
        return None
    settings = {_ARGUMENTS[name]: positive(f"--{name}", option(args, name), 1e6) for name in given}
    return Tracker(setup, lead_s=None, phases=not args.no_phases, **settings)


def start_tracking(
    args: argparse.Namespace, sink: localization_sink, setup: Setup, rate_hz: float | None
) -> None:
    """Have `sink` track its user, if the options say so. The samples came at `rate_hz`."""
    if tracker := tracker_from(args, setup):
        sink.follow(tracker, rate_hz)


def describe_track(track: dict[str, Any]) -> str:
    """The JSON output's `track` in a few words."""
    velocity_mps = track["velocity_mps"]
    speed = f", {math.hypot(*velocity_mps):.3g} m/s" if velocity_mps else ""
    return f"{track['status']}{speed}"
