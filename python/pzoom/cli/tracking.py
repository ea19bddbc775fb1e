# SPDX-License-Identifier: GPL-3.0-or-later
"""`--track`, for the commands that receive."""

import argparse
import math
from typing import Any

from pzoom.blocks.localization_sink import localization_sink
from pzoom.cli.options import scenario_fields
from pzoom.errors import InputError, flag, positive
from pzoom.model.setup import Setup
from pzoom.training.tracker import Tracker

# The tracker's settings, and their options.
_OPTIONS = {"acceleration_mps2": "--acceleration", "coast_s": "--coast"}


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add `--track` and its settings."""
    group = parser.add_argument_group("tracking")
    group.add_argument(
        "--track",
        action=argparse.BooleanOptionalAction,
        help="follow a moving user from sweep to sweep",
    )
    group.add_argument(
        "--acceleration",
        dest="acceleration_mps2",
        metavar="M/S2",
        help="that is usual for the user (1)",
    )
    group.add_argument(
        "--coast", dest="coast_s", metavar="S", help="without the user, until they are lost (1)"
    )
    group.add_argument(
        "--no-phases", action="store_true", default=None, help="track by the energies alone"
    )


def tracks(args: argparse.Namespace) -> bool:
    """Whether the options or the scenario ask for tracking."""
    return flag("track", scenario_fields(args).get("track", False))


def tracker_from(args: argparse.Namespace, setup: Setup) -> Tracker | None:
    """The tracker that the options or the scenario ask for, if any."""
    if not tracks(args):
        for key, name in {**_OPTIONS, "no_phases": "--no-phases"}.items():
            if getattr(args, key) is not None:
                raise InputError(f"{name} is a setting of the tracker; add --track")
        return None
    fields = scenario_fields(args)
    settings = {
        key: positive(name, fields[key], 1e6) for key, name in _OPTIONS.items() if key in fields
    }
    phases = not flag("no_phases", fields.get("no_phases", False))
    return Tracker(setup, lead_s=None, phases=phases, **settings)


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
