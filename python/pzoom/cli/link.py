# SPDX-License-Identifier: GPL-3.0-or-later
"""Train and carry data to several moving users, in a flowgraph.

It simulates the sweep and one data frame for each user in every period, and not every sample of the
scene's time.
"""

import argparse
import math
from typing import Any

from tqdm import tqdm

from pzoom.blocks.data_format import DATA_SYMBOLS
from pzoom.cli import report
from pzoom.cli.advice import warn, warn_of_setup
from pzoom.cli.link_scene import OfLastUser, Scene, link_fields
from pzoom.cli.options import add_estimator_option, add_setup_options
from pzoom.cli.output import note, print_json, results_stream
from pzoom.cli.users import add_channel_options
from pzoom.errors import InputError, positive
from pzoom.files.outputs import figure_path, writable_path
from pzoom.files.text import readable_file
from pzoom.flowgraphs.data_link import PERIOD_S, Burst, Link
from pzoom.flowgraphs.link_totals import SETTLING_S, LinkTotals
from pzoom.units import missing_unit

DURATION_S = 1.0
# At a frame a period, a larger file would take hours.
MAX_FILE_BYTES = 1 << 28
# Unless a duration is given, a file may take so many times the periods that it needs at least.
FILE_PATIENCE = 4
# The scenario's keys that `Link` takes under the same name.
_SETTINGS = (
    "modulation",
    "estimator",
    "track",
    "plane_wave",
    "take_turns",
    "data_symbols",
    "data_backoff_db",
)
_HEADING = "user   gain  SINR, dB  EVM, %       bits  bit errors  packets lost  share  throughput"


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
            flag, dest=key, nargs=count, action=OfLastUser, metavar=names, help=about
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
    add_estimator_option(parser, "fit")
    add_setup_options(parser)
    add_channel_options(parser, parser.add_argument_group("channel"))
    group = parser.add_argument_group("output")
    group.add_argument("--send", metavar="FILE", help="carry a file to the first user")
    group.add_argument("--output", "--out", metavar="FILE", help="where that user saves it")
    group.add_argument("--json", action="store_true", help="one JSON object for each user")
    group.add_argument("--plot", metavar="FILE", help="draw routes, tracks and constellations")
    group.add_argument("--force", action="store_true", help="overwrite output files")


class _Transfer:
    """A file on its way. A packet that fails its CRC is sent again in the next period."""

    def __init__(self, source: str | None, target: str | None, force: bool) -> None:
        if source is None or target is None:
            raise InputError("--send FILE and --output FILE go together; give both")
        self.target = writable_path(target, force)
        self.sent = readable_file(source, MAX_FILE_BYTES).read_bytes()
        self.arrived = bytearray()

    @property
    def done(self) -> bool:
        return len(self.arrived) >= len(self.sent)

    def next_packet(self, capacity: int) -> bytes | None:
        return self.sent[len(self.arrived) : len(self.arrived) + capacity] or None

    def take(self, burst: Burst) -> None:
        if burst.received and burst.received.packet and not self.done:
            self.arrived += burst.received.packet


def run(args: argparse.Namespace) -> int:
    """Run the scene, and report on each user."""
    fields = link_fields(args)
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    transfer = None
    if args.send is not None or args.output is not None:
        transfer = _Transfer(args.send, args.output, args.force)
    scene, period_s = Scene(fields), positive("period", fields.get("period_s", PERIOD_S), 1e6)
    duration_s = positive("duration", fields.get("duration_s", DURATION_S), 1e9)
    until_sent = transfer if "duration_s" not in fields else None
    if until_sent:
        frames = len(until_sent.sent) / _link(scene, fields, period_s).capacity
        duration_s += FILE_PATIENCE * frames * period_s
    scene.check_routes(duration_s)
    link, count = _link(scene, fields, period_s), len(scene.users)
    warn_of_setup(args, scene.setup, scene.places_m(duration_s))
    if period_s > duration_s and period_s >= 1:
        warn([missing_unit("period_s", period_s, "s, more than the duration", "ms")])
    out, totals, traces = results_stream(), [LinkTotals() for _ in scene.users], []
    if plot_path:
        from pzoom.plots.link import Trace, link_figure

        traces = [Trace() for _ in scene.users]
    sweeps = max(1, math.ceil(round(duration_s / period_s, 6)))
    with link, tqdm(range(sweeps), unit=" sweeps", leave=False, disable=None) as progress:
        for _ in progress:
            sweep_s = link.time_s
            first = transfer.next_packet(link.capacity) if transfer else None
            bursts = link.step([first, *[None] * (count - 1)])
            for total, burst in zip(totals, bursts, strict=True):
                total.add(burst)
            for user, (trace, burst) in enumerate(zip(traces, bursts, strict=False)):
                trace.add(burst, scene.truth_m(user, sweep_s), burst.estimate.position_m)
            if transfer:
                transfer.take(bursts[0])
            if until_sent and until_sent.done:
                break
    results = [
        {"user": user, **total.to_dict(), **_last_place(scene, user, bursts[user], sweep_s)}
        for user, total in enumerate(totals)
    ]
    if args.json:
        for result in results:
            print_json(result, out)
    else:
        heading = f"{report.describe_setup(scene.setup)}, {scene.described.snr_db:g} dB focused SNR"
        print(heading, "", _HEADING, *map(_row, results), sep="\n", file=out)
    _explain(results, round(link.time_s / period_s), link.time_s)
    if plot_path:
        sinrs_db = [result["sinr_db"] for result in results]
        link_figure(scene.setup.array, traces, sinrs_db).savefig(plot_path, dpi=130)
    return _save(transfer) if transfer else 0


def _link(scene: Scene, fields: dict[str, Any], period_s: float) -> Link:
    return Link(
        scene.setup,
        scene.users,
        snr_db=scene.described.snr_db,
        period_s=period_s,
        errors=scene.described.errors,
        seed=scene.described.seed,
        **dict(zip(("scatterers", "reflectors", "shade"), scene.surroundings, strict=False)),
        **{key: fields[key] for key in _SETTINGS if key in fields},
    )


def _last_place(scene: Scene, user: int, burst: Burst, sweep_s: float) -> dict[str, Any]:
    places_m = {
        "position_m": burst.estimate.position_m,
        "true_position_m": scene.truth_m(user, sweep_s),
    }
    return {"status": burst.estimate.status, "reason": burst.estimate.reason} | {
        key: None if place_m is None else scene.described.in_given_frame(place_m)
        for key, place_m in places_m.items()
    }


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
        f"simulated {report.counted(sweeps, 'sweep')} and one data frame a user after each, not "
        f"every sample of the {duration_s:g} s{scored}"
    )
    for result in results:
        if not result["packets"]:
            note(f"user {result['user']} was never found, and got no data: {result['reason']}")


def _save(transfer: _Transfer) -> int:
    if not transfer.done:
        note(
            f"only {len(transfer.arrived)} of {len(transfer.sent)} bytes arrived, so nothing is "
            "saved; raise --duration or --snr-db, or use a lower --modulation"
        )
        return 1
    transfer.target.write_bytes(transfer.arrived)
    note(f"{len(transfer.arrived)} bytes arrived in {transfer.target}")
    return 0
