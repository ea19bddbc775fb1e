# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive pilots by radio, sound or ZeroMQ, and print one JSON line for each training."""

import argparse

from pzoom.cli.devices import add_device_options, add_swap_option, connection_from, shared_scenario
from pzoom.cli.options import (
    add_array_file_option,
    add_estimator_option,
    add_mode_option,
    add_setup_options,
    add_track_options,
    option,
    warn_of_minutes,
)
from pzoom.cli.output import note, print_json, results_stream
from pzoom.flowgraphs.running import stop_signal
from pzoom.runs.receiving import receive


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser)
    group = parser.add_argument_group("receiver")
    group.add_argument("--frames", metavar="N", help="stop after so many estimates")
    group.add_argument("--calibration", metavar="FILE", help="from pzoom calibrate")
    group.add_argument("--record", metavar="NAME", help="keep the raw samples, as SigMF")
    group.add_argument("--force", action="store_true", help="overwrite the recording")
    group.add_argument("--json", action="store_true", help="the output is JSON Lines in any case")
    group.add_argument("--name", help="in the feedback, among other receivers (a random one)")
    add_swap_option(group)
    add_mode_option(group)
    add_array_file_option(group)
    add_estimator_option(parser)
    add_track_options(parser)
    add_setup_options(parser)


def run(args: argparse.Namespace) -> int:
    """Receive until told to stop."""
    out = results_stream()
    receive(
        shared_scenario(args),
        connection_from(args),
        lambda answer: print_json(answer.fields, out),
        note,
        stop_signal(),
        mode=args.mode,
        frames=option(args, "frames"),
        calibration=args.calibration,
        record=args.record,
        force=args.force,
        name=args.name,
    )
    warn_of_minutes(args.duration)
    return 0
