# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands share when the array receives."""

import argparse
from typing import Any

from pzoom.errors import InputError, choice
from pzoom.files.channel_file import ChannelFile
from pzoom.flowgraphs.simulation import ARRAY_MODES
from pzoom.model.setup import Setup


def add_mode_option(group: argparse._ArgumentGroup, default: str = "digital") -> None:
    """Add what `array_mode` reads."""
    group.add_argument(
        "--mode",
        help="with --uplink: digital, for a channel from each element, or analog, for their sum "
        f"({default})",
    )


def add_array_file_option(group: argparse._ArgumentGroup) -> None:
    """Add --channel, for a command that simulates no user."""
    group.add_argument("--channel", metavar="FILE", help="take the array from a channel file")


def array_mode(args: argparse.Namespace, setup: Setup) -> str | None:
    """The kind of receiving array, if the options name one."""
    if args.mode is not None and not setup.uplink:
        raise InputError("--mode describes an array that receives; add --uplink, or leave it out")
    return None if args.mode is None else choice("mode", args.mode, ARRAY_MODES)


def is_digital(args: argparse.Namespace, setup: Setup) -> bool:
    """Whether the samples come from each element."""
    return array_mode(args, setup) != "analog" and setup.uplink


def channel_order(fields: dict[str, Any]) -> list[int] | None:
    """[element]: its channel, where a channel file lists the elements in an order of its own."""
    if "channel" not in fields:
        return None
    return [int(each) for each in ChannelFile(fields["channel"]).lattice.order]
