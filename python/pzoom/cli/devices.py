# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune a device, shared by tx, rx and calibrate."""

import argparse

from pzoom.cli.options import given_fields, option
from pzoom.runs.connection import EXAMPLES, Connection, SharedScenario


def add_device_options(parser: argparse.ArgumentParser, duration: str = "until Ctrl-C") -> None:
    """Add the device, its tuning, the feedback and the duration."""
    group = parser.add_argument_group("device")
    group.add_argument("--device", metavar="KIND:ARGS", help=f"such as {EXAMPLES}")
    group.add_argument("--frequency", metavar="HZ", help="to tune a radio to; there is no default")
    group.add_argument(
        "--rate",
        metavar="HZ",
        help="samples a second, when emulating (the set-up's; zmq: 2e6), or of sound (48000)",
    )
    group.add_argument("--gain", metavar="DB", help="of every channel (a moderate one)")
    group.add_argument("--antenna", metavar="NAME", help="port of every channel (the driver's)")
    group.add_argument(
        "--lo-offset", metavar="HZ", help="0 for none (just outside the band, where possible)"
    )
    group.add_argument(
        "--feedback", metavar="[HOST:]PORT", help="where tx listens for the receiver, over ZeroMQ"
    )
    group.add_argument("--duration", metavar="S", help=f"stop after so long ({duration})")


def add_swap_option(group: argparse._ArgumentGroup) -> None:
    """Add --swap-iq, for a command that receives."""
    group.add_argument(
        "--swap-iq", action="store_true", help="swap I and Q, for a band that arrives mirrored"
    )


def connection_from(args: argparse.Namespace) -> Connection:
    """What those options say."""
    return Connection(
        device=args.device,
        frequency_hz=option(args, "frequency", "hz"),
        rate_hz=option(args, "rate", "hz"),
        gain_db=option(args, "gain", "db"),
        antenna=args.antenna,
        lo_offset_hz=option(args, "lo_offset", "hz"),
        feedback=args.feedback,
        duration_s=option(args, "duration", "s"),
        swap_iq=vars(args).get("swap_iq", False),
    )


def shared_scenario(args: argparse.Namespace) -> SharedScenario:
    """The scenario that both ends must share."""
    return SharedScenario(args.scenario, **given_fields(args))
