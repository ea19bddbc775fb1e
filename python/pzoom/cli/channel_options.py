# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that describe simulated users, their surroundings and the array's errors."""

import argparse
from typing import Any

from pzoom.analysis.link_budget import NOISE_FIGURE_DB
from pzoom.cli.options import listed
from pzoom.cli.output import note


class _LastUser(argparse.Action):
    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        if args.user_m is not None:
            note(
                f"{parser.prog} takes one --user, and keeps the last ({' '.join(values)}); "
                "pzoom link serves several"
            )
        args.user_m = values


def add_user_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe one user's channel."""
    group = parser.add_argument_group("channel")
    group.add_argument(
        "--user",
        dest="user_m",
        nargs=3,
        action=_LastUser,
        metavar=("X", "Y", "Z"),
        help="the receiver, in metres; the array is centred in z = 0 (six apertures away)",
    )
    add_channel_options(parser, group)


def add_level_options(group: Any) -> None:
    """Add the SNR, and what may take its place."""
    for flag, key, name, about in (
        ("--snr-db", "snr_db", "DB", "focused SNR (40; 55 for a grid); inf for no noise"),
        ("--tx-power", "tx_power_dbm", "DBM", "of the whole array, in place of the SNR"),
        ("--noise-figure", "noise_figure_db", "DB", f"with --tx-power ({NOISE_FIGURE_DB:g})"),
    ):
        group.add_argument(flag, dest=key, metavar=name, help=about)


def add_channel_options(parser: argparse.ArgumentParser, group: Any) -> None:
    """Add the surroundings and the noise to `group`, and then the array's errors."""
    group.add_argument(
        "--scatterer",
        dest="scatterers_m",
        nargs=4,
        action="append",
        metavar=("X", "Y", "Z", "STRENGTH"),
        help="a point scatterer, with its amplitude over the direct path's; may be repeated",
    )
    group.add_argument(
        "--reflector",
        dest="reflectors_m",
        nargs=4,
        action="append",
        metavar=("X", "Y", "Z", "COEFFICIENT"),
        help="a reflecting plane, by its nearest point to the array's centre: 0 -3 0 -0.7 is a "
        "ground 3 m below; may be repeated",
    )
    group.add_argument(
        "--shade",
        nargs=3,
        action="append",
        metavar=("FROM", "TO", "LOSS_DB"),
        help="shade on the array, in shares of its length along x: 0 0.3 20; may be repeated",
    )
    group.add_argument(
        "--channel", metavar="FILE", help=".npz or .mat channels, in place of --user"
    )
    add_level_options(group)
    group.add_argument("--seed", metavar="N", help="of the noise (1)")
    group = parser.add_argument_group(
        "the array's errors", "RMS values, which the channel has and no estimator is told."
    )
    for prefix, part in ("", "element"), ("module_", "module"):
        for kind, unit in ("gain", "db"), ("phase", "deg"), ("delay", "s"):
            key = f"{prefix}{kind}_error_{unit}"
            flag = "--" + key.removesuffix("_s").replace("_", "-")
            group.add_argument(flag, dest=key, metavar=unit.upper(), help=f"of each {part}")
    group.add_argument("--dead-elements", type=listed, metavar="I,J,…", help="counted from 0")
    group.add_argument("--error-seed", metavar="N", help="of these errors (1)")
