# SPDX-License-Identifier: GPL-3.0-or-later
"""Train a beam in a flowgraph, over a simulated or a supplied channel."""

import argparse
import sys

from tqdm import tqdm

from pzoom.cli import report
from pzoom.cli.channel_options import add_user_options
from pzoom.cli.options import (
    add_estimator_option,
    add_impairment_options,
    add_mode_option,
    add_setup_options,
    given_fields,
)
from pzoom.cli.output import print_json, results_stream
from pzoom.estimators.estimate import Estimate
from pzoom.files.outputs import figure_path
from pzoom.model.geometry import Point
from pzoom.runs.scenario import Scenario


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_setup_options(parser)
    add_user_options(parser)
    add_estimator_option(parser)
    add_mode_option(parser.add_argument_group("uplink"), "digital, where the set-up allows")
    parser.add_argument("--calibration", metavar="FILE", help="from pzoom calibrate")
    add_impairment_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="one JSON object for each user")
    group.add_argument("--plot", metavar="FILE", help="draw pattern and map: .png, .svg or .pdf")
    group.add_argument("--record", metavar="NAME", help="raw samples with preambles, as SigMF")
    group.add_argument("--force", action="store_true", help="overwrite output files")


def run(args: argparse.Namespace) -> int:
    """Train every user in turn."""
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    scenario = Scenario(args.scenario, **given_fields(args))
    users, out = scenario.users, results_stream()
    results: list[report.Fields] = []
    drawn: list[tuple[Estimate, Point | None]] = []
    answers = scenario.answers(
        mode=args.mode, calibration=args.calibration, record=args.record, force=args.force
    )
    with_snr = "tx_power_dbm" in scenario.keys
    many = len(users) > 1
    shown = many and sys.stderr.isatty()
    for estimate, fields, truth in tqdm(
        answers, total=len(users), unit=" users", leave=False, disable=not shown
    ):
        with tqdm.external_write_mode(sys.stderr):
            if args.json:
                print_json(fields, out)
            else:
                if not results:
                    level = report.describe_level(users.level)
                    heading = f"{report.describe_setup(users.setup)}, {level}"
                    print(heading, "", *[report.TABLE_HEADING] * many, sep="\n", file=out)
                row = report.table_row(len(results), fields)
                print(row if many else report.describe_result(fields, with_snr), file=out)
                results.append(fields)
        if plot_path:
            drawn.append((estimate.without_pattern() if drawn else estimate, truth))
    if many and not args.json:
        print("\n" + report.summary(results), file=out)
    if plot_path:
        from pzoom.plots.training import training_figure

        training_figure(drawn).savefig(plot_path, dpi=130)
    return 0
