# SPDX-License-Identifier: GPL-3.0-or-later
"""Train and carry data to several moving users, in a flowgraph.

It simulates the sweep and one data frame for each user in every period, and not every sample of the
scene's time.
"""

import argparse
from typing import Any

from tqdm import tqdm

from pzoom.blocks.data_format import DATA_SYMBOLS
from pzoom.cli import report
from pzoom.cli.channel_options import add_channel_options
from pzoom.cli.options import add_estimator_option, add_setup_options, given_fields, warn_of_minutes
from pzoom.cli.output import note, print_json, results_stream
from pzoom.errors import InputError
from pzoom.estimators.thresholds import LEAST_SHARE
from pzoom.files.outputs import figure_path
from pzoom.files.scenario import ROUTE_KEYS, given_keys, overridden
from pzoom.flowgraphs.data_link import PERIOD_S
from pzoom.flowgraphs.link_totals import SETTLING_S
from pzoom.runs.linking import DURATION_S, LinkRun, Transfer
from pzoom.runs.scenario import keys_of
from pzoom.units import counted

_HEADING = "user   gain  SINR, dB  EVM, %       bits  bit errors  packets lost  share  throughput"


class _OfLastUser(argparse.Action):
    """An option that belongs to the --user before it."""

    def __call__(self, parser: Any, args: Any, values: Any, flag: str | None = None) -> None:
        given, count = getattr(args, self.dest) or [], len(args.users_m or ())
        if len(given) >= count:
            raise InputError(f"{flag} belongs to the --user before it; give one after each at most")
        skipped = [ROUTE_KEYS[self.dest]] * (count - 1 - len(given))
        setattr(args, self.dest, [*given, *skipped, values])


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    group = parser.add_argument_group("users", "The last three belong to the --user before them.")
    xyz = "X", "Y", "Z"
    about = "where a user sets out, in metres; may be repeated (six apertures away)"
    group.add_argument("--user", dest="users_m", nargs=3, action="append", metavar=xyz, help=about)
    for flag, key, count, names, about in (
        ("--velocity", "velocities_mps", 3, ("VX", "VY", "VZ"), "in m/s (0 0 0)"),
        ("--turn", "turns_deg_per_s", None, "DEG/S", "walk a curve, from +z towards +x (0)"),
        ("--blockage", "blockages_s", 2, ("FROM", "TO"), "the seconds in which nothing arrives"),
    ):
        group.add_argument(
            flag, dest=key, nargs=count, action=_OfLastUser, metavar=names, help=about
        )
    group = parser.add_argument_group("link")
    for flag, key, name, about in (
        ("--duration", "duration_s", "S", f"the scene's time ({DURATION_S:g})"),
        ("--period", "period_s", "S", f"between sweeps ({PERIOD_S:g})"),
        ("--modulation", "modulation", "NAME", "qpsk, 16qam or 64qam (qpsk)"),
        ("--data-symbols", "data_symbols", "N", f"OFDM symbols in a frame ({DATA_SYMBOLS})"),
        ("--data-backoff-db", "data_backoff_db", "DB", "the data's power below the pilots' (0)"),
    ):
        group.add_argument(flag, dest=key, metavar=name, help=about)
    for flag, about in (
        ("--track", "follow each user from sweep to sweep (on)"),
        ("--take-turns", "serve users whose beams overlap one after another (on)"),
        ("--plane-wave", "steer the beams, but do not focus them (off)"),
    ):
        group.add_argument(flag, action=argparse.BooleanOptionalAction, help=about)
    add_estimator_option(parser)
    add_setup_options(parser)
    add_channel_options(parser, parser.add_argument_group("channel"))
    group = parser.add_argument_group("output")
    group.add_argument("--send", metavar="FILE", help="carry a file to the first user")
    group.add_argument("--output", "--out", metavar="FILE", help="where that user saves it")
    group.add_argument("--json", action="store_true", help="one JSON object for each user")
    group.add_argument("--plot", metavar="FILE", help="draw routes, tracks and constellations")
    group.add_argument("--force", action="store_true", help="overwrite output files")


def run(args: argparse.Namespace) -> int:
    """Run the scene, and report on each user."""
    fields = overridden(keys_of(args.scenario), given_keys(given_fields(args)))
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    transfer = None
    if args.send is not None or args.output is not None:
        transfer = Transfer(args.send, args.output, args.force)
    running = LinkRun(fields, transfer)
    warn_of_minutes(args.duration_s)
    out, scene, traces = results_stream(), running.scene, []
    if plot_path:
        from pzoom.plots.link import Trace, link_figure

        traces = [Trace() for _ in scene.users]
    for sweep_s, bursts in tqdm(
        running.steps(), total=running.periods, unit=" sweeps", leave=False, disable=None
    ):
        for user, trace in enumerate(traces):
            trace.add(bursts[user], scene.truth_m(user, sweep_s))
    results = list(running.results())
    if args.json:
        for result in results:
            print_json(result, out)
    else:
        level = report.describe_level(scene.described.level)
        heading = f"{report.describe_setup(scene.setup)}, {level}"
        print(heading, "", _HEADING, *map(_row, results), sep="\n", file=out)
    _explain(results, round(running.link.time_s / running.period_s), running.link.time_s)
    if plot_path:
        sinrs_db = [result["sinr_db"] for result in results]
        figure = link_figure(scene.setup.array, scene.described.pose, traces, sinrs_db)
        figure.savefig(plot_path, dpi=130)
    if transfer:
        transfer.save()
        note(f"{len(transfer.arrived)} bytes arrived in {transfer.target}")
    return 0


def _row(result: dict[str, Any]) -> str:
    sinr = "-" if result["sinr_db"] is None else f"{result['sinr_db']:.1f}"
    evm = "-" if result["evm"] is None else f"{100 * result['evm']:.3g}"
    lost = f"{result['packet_errors']} of {result['packets']}"
    return (
        f"{result['user']:>4}  {result['gain']:5.3f}  {sinr:>8}  {evm:>6}  {result['bits']:>9}  "
        f"{result['bit_errors']:>10}  {lost:>12}  {result['time_share']:5.2f}  "
        + report.si(result["throughput_bps"], "bit/s")
    )


def _explain(results: list[dict[str, Any]], sweeps: int, duration_s: float) -> None:
    scored = f"; the figures leave out the first {SETTLING_S:g} s" * (results[0]["sweeps"] < sweeps)
    note(
        f"simulated {counted(sweeps, 'sweep')} and one data frame a user after each, not "
        f"every sample of the {duration_s:g} s{scored}"
    )
    for result in results:
        if not result["packets"]:
            note(f"user {result['user']} was never found, and got no data: {result['reason']}")
        elif result["status"] not in ("ok", "far_field"):
            note(f"user {result['user']} was last {result['status']}: {result['reason']}")
        elif result["gain"] < LEAST_SHARE:
            note(
                f"user {result['user']} was trained well, but the data's beam has a gain of "
                f"{result['gain']:.2f}, as with motion between sweeps, a blockage, echoes, "
                "plane-wave beams or hardware that squints"
            )
