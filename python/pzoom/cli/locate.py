# SPDX-License-Identifier: GPL-3.0-or-later
"""Localize from a recording: SigMF, WAV, a File Meta Sink's file, or raw samples."""

import argparse

from pzoom.cli import report
from pzoom.cli.options import (
    add_array_file_option,
    add_estimator_option,
    add_mode_option,
    add_setup_options,
    add_track_options,
    given_fields,
    option,
)
from pzoom.cli.output import print_json, results_stream
from pzoom.estimators.estimate import Estimate
from pzoom.files.outputs import figure_path
from pzoom.runs.replaying import Replay
from pzoom.runs.settings import DEFAULT_ESTIMATOR, Answer


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="SigMF (either file, their stem or an archive), WAV, a File Meta Sink's file, or raw",
    )
    add_setup_options(parser, positional=False)
    add_estimator_option(parser, f"the recording's, or {DEFAULT_ESTIMATOR}")
    group = parser.add_argument_group("recording")
    group.add_argument("--datatype", metavar="TYPE", help="of a raw file, as in SigMF (cf32_le)")
    group.add_argument("--stream", metavar="N", help="which of several channels, from 0")
    group.add_argument(
        "--rate",
        metavar="HZ",
        help="at which the frames were played, as tx's --rate (the set-up's)",
    )
    group.add_argument(
        "--capture-rate", metavar="HZ", help="at which the samples were taken (the file's)"
    )
    group.add_argument("--swap-iq", action="store_true", help="the file has Q first")
    group.add_argument("--calibration", metavar="FILE", help="in place of the recording's")
    add_mode_option(group, "the recording's, or digital")
    add_array_file_option(group)
    add_track_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="one JSON object for each training")
    group.add_argument("--plot", metavar="FILE", help="draw pattern and map: .png, .svg or .pdf")
    group.add_argument("--force", action="store_true", help="overwrite the picture")


def run(args: argparse.Namespace) -> int:
    """Print each estimate as it comes."""
    out = results_stream()
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    replay = Replay(
        args.recording,
        args.scenario,
        datatype=args.datatype,
        stream=option(args, "stream"),
        rate_hz=option(args, "rate", "hz"),
        capture_rate_hz=option(args, "capture_rate", "hz"),
        mode=args.mode,
        calibration=args.calibration,
        **given_fields(args),
    )
    drawn: list[Estimate] = []

    def take(answer: Answer) -> None:
        if args.json:
            print_json(answer.fields, out)
        else:
            print(_in_words(answer.fields, len(replay.starts) == 1), file=out)
        if plot_path:
            drawn.append(answer.estimate.without_pattern() if drawn else answer.estimate)

    if not args.json:
        print(f"{report.describe_setup(replay.setup)}\n", file=out)
    replay.run(take)
    if plot_path:
        from pzoom.plots.training import training_figure

        training_figure([(each, None) for each in drawn]).savefig(plot_path, dpi=130)
    return 0


def _in_words(fields: report.Fields, alone: bool) -> str:
    track = [report.describe_track(fields["track"])] if fields.get("track") else []
    if alone:
        lines = [report.aligned([("track", each)]) for each in track]
        return "\n".join([report.describe_result(fields), *lines])
    heading = "" if fields["frame"] else report.TABLE_HEADING + "\n"
    return heading + "  ".join([report.table_row(fields["frame"], fields), *track])
