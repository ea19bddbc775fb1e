# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit pilots by radio, sound or ZeroMQ. Prints a JSON line for each estimate that returns."""

import argparse

from pzoom.blocks.transmitter import BACKOFF_DB, MODES
from pzoom.cli.channel_options import add_user_options
from pzoom.cli.devices import add_device_options, connection_from, shared_scenario
from pzoom.cli.options import add_setup_options, option, warn_of_minutes
from pzoom.cli.output import note, print_json, results_stream
from pzoom.flowgraphs.running import stop_signal
from pzoom.runs.transmitting import transmit
from pzoom.units import quantity


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser)
    group = parser.add_argument_group("transmitter")
    group.add_argument(
        "--mode",
        help=f"{', '.join(MODES)}: a channel for each element, one that plays what --user would "
        "receive, or one for an array that is set from --delays (emulated)",
    )
    group.add_argument(
        "--backoff-db",
        metavar="DB",
        help=f"below full scale ({BACKOFF_DB:g}; emulating on a HackRF, the least possible)",
    )
    group.add_argument(
        "--other-user",
        nargs=4,
        action="append",
        metavar=("[HOST:]PORT", "X", "Y", "Z"),
        help="when emulating: publish what another user receives, on ZeroMQ; may be repeated",
    )
    group.add_argument("--delays", metavar="[HOST:]PORT", help="publish each frame's delay table")
    group.add_argument("--frames", metavar="N", help="stop after so many sweeps")
    group.add_argument("--force", action="store_true", help="overwrite the file of wav:")
    group.add_argument("--calibration", metavar="FILE", help="from pzoom calibrate")
    group.add_argument(
        "--calibrate",
        action="store_true",
        help="send pzoom calibrate its pilots; once its result arrives on --feedback, apply it",
    )
    group.add_argument(
        "--calibrate-array",
        action="store_true",
        help="the same for the elements of an analog or an emulated array",
    )
    add_setup_options(parser)
    add_user_options(parser)


def run(args: argparse.Namespace) -> int:
    """Transmit until told to stop."""
    out = results_stream()
    transmit(
        shared_scenario(args),
        connection_from(args),
        lambda aim: print_json(aim, out),
        note,
        stop_signal(),
        mode=args.mode,
        frames=option(args, "frames"),
        backoff_db=option(args, "backoff_db", "db"),
        other_users=[(port, quantity("user_m", place)) for port, *place in args.other_user or []],
        delays=args.delays,
        calibration=args.calibration,
        calibrate=args.calibrate,
        calibrate_array=args.calibrate_array,
        force=args.force,
    )
    warn_of_minutes(args.duration)
    return 0
