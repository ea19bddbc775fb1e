# SPDX-License-Identifier: GPL-3.0-or-later
"""Say what a set-up can do, warn where it cannot work, and export its delay table."""

import argparse
import dataclasses
import sys
from collections.abc import Iterator

from pzoom.analysis.resolution import RESOLUTION
from pzoom.cli.channel_options import add_level_options
from pzoom.cli.options import (
    add_array_file_option,
    add_estimator_option,
    add_setup_options,
    given_fields,
)
from pzoom.cli.output import print_json
from pzoom.cli.report import aligned, describe_setup, si
from pzoom.runs.planning import Plan, plan
from pzoom.runs.scenario import Scenario
from pzoom.units import counted, quantity

UPLINK = (
    "the user sends; an analog array needs a frame for each codeword, a digital one a single frame"
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_setup_options(parser)
    add_array_file_option(parser)
    parser.add_argument(
        "--user",
        dest="user_m",
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the receiver to plan for, in metres (six apertures away)",
    )
    add_level_options(parser)
    add_estimator_option(parser)
    parser.add_argument("--json", action="store_true", help="one JSON object")
    parser.add_argument("--csv", metavar="FILE", help="write the delay table")
    parser.add_argument(
        "--coverage", metavar="FILE", help="draw where a user can be found: .png, .svg or .pdf"
    )
    parser.add_argument("--reach", metavar="M", help="of that map (twice the user's range)")
    parser.add_argument("--force", action="store_true", help="overwrite output files")


def run(args: argparse.Namespace) -> int:
    """Print the plan."""
    scenario = Scenario(args.scenario, **given_fields(args))
    reach_m = quantity("reach_m", args.reach)
    made = plan(scenario, csv=args.csv, coverage=args.coverage, reach_m=reach_m, force=args.force)
    if args.json:
        print_json(dataclasses.asdict(made), sys.stdout)
    else:
        print(f"{describe_setup(scenario.setup)}\n\n{_in_words(made, scenario)}")
    return 0


def _in_words(plan: Plan, scenario: Scenario) -> str:
    frame = f"{plan.pilot_samples} samples at {si(plan.sample_rate_hz, 'S/s')}"
    most = f"; at most {si(plan.most_air_time_s, 's')} with auto"
    looks = f", a look every {plan.step_beamwidths:.2g} beamwidths" if plan.step_beamwidths else ""
    return aligned(
        [
            *_pilots(plan),
            *[("uplink", UPLINK)] * scenario.setup.uplink,
            ("air time", si(plan.air_time_s, "s") + most),
            ("each pilot", f"{frame}, of which {plan.guard_samples} are guard"),
            ("delay span", si(plan.delay_span_s, "s")),
            ("coverage", "{:.1f}° to {:.1f}°".format(*plan.coverage_deg) + looks),
            *_users(plan, str(scenario.users.level)),
            ("far field", f"beyond {plan.rayleigh_range_m:.4g} m"),
            *(("warning", text) for text in plan.warnings),
        ]
    )


def _pilots(plan: Plan) -> Iterator[tuple[str, str]]:
    (low, high), with_auto = plan.zoom, plan.most_pilots_with_auto
    zoom = f"p = {low:.3g}" + f" to {high:.3g}" * (high != low)
    later = f"; at most {plan.most_pilots} with follow-ups" * (plan.most_pilots > plan.pilots)
    if plan.training == "coded":
        yield "coded training", f"{counted(plan.pilots, 'pilot')} before any feedback"
    else:
        yield "sweep", f"{counted(plan.pilots, 'pilot')}, {zoom}{later}"
    if plan.coded_alternative:
        coded = counted(plan.coded_alternative, "coded pilot")
        yield "train and link", f"send {coded} instead; add --training coded to plan for those"
    if with_auto > plan.most_pilots:
        added = f"the estimator auto may add up to {with_auto - plan.most_pilots} pilots"
        yield "follow-ups", f"{added} where it needs them, for {with_auto} in all"


def _users(plan: Plan, level: str) -> Iterator[tuple[str, str]]:
    def reach(far_m: float) -> str:
        return f"{plan.nearest_range_m:.3g} to {far_m:.3g} m" if far_m else "nowhere"

    found = f"found by {counted(plan.pilots_to_find, 'pilot')}" if plan.pilots_to_find else "lost"
    place = "({:z.3g}, {:z.3g}, {:z.3g}) m".format(*plan.user_m or ())
    yield "user", f"at {place} with {plan.snr_db:.3g} dB, is likely {found}"
    worst = f"up to {plan.worst_beam_loss_db:.1f} dB across the sector"
    yield "data beam", f"loses {plan.beam_loss_db:.1f} dB against an ideal one there, and {worst}"
    where = f"at {level}, in the middle of the sector"
    if plan.found_range_m is not None:
        yield "users found", f"{reach(plan.found_range_m)}, {where}"
    yield "distance resolved", f"{reach(plan.resolved_range_m)}, to {RESOLUTION:.0%} {where}"
