# SPDX-License-Identifier: GPL-3.0-or-later
"""Train a beam in a flowgraph, over a simulated or a supplied channel."""

import argparse
import sys

from tqdm import tqdm

from pzoom.cli import report
from pzoom.cli.options import add_estimator_option, add_setup_options, scenario_fields
from pzoom.cli.output import print_json, results_stream
from pzoom.cli.users import Users, add_user_options
from pzoom.estimators.registry import name_of
from pzoom.estimators.scoring import score, visible_truth
from pzoom.files.outputs import figure_path
from pzoom.flowgraphs.simulation import Simulation


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_setup_options(parser)
    add_user_options(parser)
    add_estimator_option(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="one JSON object for each user")
    group.add_argument("--plot", metavar="FILE", help="draw pattern and map: .png, .svg or .pdf")
    group.add_argument("--force", action="store_true", help="overwrite output files")


def run(args: argparse.Namespace) -> int:
    """Train every user in turn."""
    fields = scenario_fields(args)
    estimator = name_of(fields.get("estimator", "fit"))
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    users = Users(fields)
    setup, many = users.setup, len(users) > 1
    out = results_stream()
    if not args.json:
        print(f"{report.describe_setup(setup)}, {users.snr_db:g} dB focused SNR\n", file=out)
        if many:
            print(report.TABLE_HEADING, file=out)
    results, drawn = [], []
    progress = tqdm(users, unit=" users", leave=False, disable=not (many and sys.stderr.isatty()))
    with Simulation(setup, estimator, users.seed) as simulation, progress:
        for index, (channel, position_m) in enumerate(progress):
            estimate = simulation.train(channel, users.snr_db)
            truth = None if position_m is None else visible_truth(setup, position_m)
            result = {
                "user": index,
                **estimate.to_dict(),
                "true_position_m": None if position_m is None else users.in_given_frame(position_m),
                **score(setup, estimate, channel, users.noise_power, truth),
            }
            if estimate.position_m:
                result["position_m"] = users.in_given_frame(estimate.position_m)
            with progress.external_write_mode(sys.stderr):
                if args.json:
                    print_json(result, out)
                else:
                    results.append(result)
                    text = (
                        report.table_row(index, result) if many else report.describe_result(result)
                    )
                    print(text, file=out)
            if plot_path:
                drawn.append((estimate.without_pattern() if drawn else estimate, truth))
    if many and not args.json:
        print("\n" + report.summary(results), file=out)
    if plot_path:
        from pzoom.plots.training import training_figure

        training_figure(drawn).savefig(plot_path, dpi=130)
    return 0
