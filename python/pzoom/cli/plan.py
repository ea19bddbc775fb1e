# SPDX-License-Identifier: GPL-3.0-or-later
"""Say what a set-up can do, warn where it cannot work, and export its delay table."""

import argparse
import dataclasses
import sys

from pzoom.analysis.resolution import RESOLUTION
from pzoom.cli.options import add_setup_options, given_fields
from pzoom.cli.output import print_json
from pzoom.cli.report import aligned, describe_setup, si
from pzoom.runs.planning import Plan, plan
from pzoom.runs.scenario import Scenario
from pzoom.units import counted

UPLINK = (
    "the user sends; an analog array needs a frame for each codeword, a digital one a single frame"
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_setup_options(parser)
    parser.add_argument("--channel", metavar="FILE", help="take the array from a channel file")
    parser.add_argument("--snr-db", metavar="DB", help="focused SNR (40; 55 for a grid)")
    parser.add_argument("--json", action="store_true", help="one JSON object")
    parser.add_argument("--csv", metavar="FILE", help="write the delay table")
    parser.add_argument("--force", action="store_true", help="overwrite the table")


def run(args: argparse.Namespace) -> int:
    """Print the plan."""
    scenario = Scenario(args.scenario, **given_fields(args))
    made = plan(scenario, csv=args.csv, force=args.force)
    if args.json:
        print_json(dataclasses.asdict(made), sys.stdout)
    else:
        print(f"{describe_setup(scenario.setup)}\n\n{_in_words(made, scenario.setup.uplink)}")
    return 0


def _in_words(plan: Plan, uplink: bool) -> str:
    with_auto = plan.most_pilots_with_auto
    low, high = plan.zoom
    zoom = f"p = {low:.3g}" + f" to {high:.3g}" * (high != low)
    later = f"; at most {plan.most_pilots} with follow-ups" * (plan.most_pilots > plan.pilots)
    added = (
        f"the estimator auto may add up to {with_auto - plan.most_pilots} pilots where a check "
        f"fails, for {with_auto} in all"
    )
    frame = f"{plan.pilot_samples} samples at {si(plan.sample_rate_hz, 'S/s')}"
    looks = f"a look every {plan.step_beamwidths:.2g} beamwidths"
    reach = f"{plan.nearest_range_m:.3g} to {plan.resolved_range_m:.3g} m"
    return aligned(
        [
            ("sweep", f"{counted(plan.pilots, 'pilot')}, {zoom}{later}"),
            *[("follow-ups", added)] * (with_auto > plan.most_pilots),
            *[("uplink", UPLINK)] * uplink,
            ("air time", si(plan.air_time_s, "s")),
            ("each pilot", f"{frame}, of which {plan.guard_samples} are guard"),
            ("delay span", si(plan.delay_span_s, "s")),
            ("coverage", "{:.1f}° to {:.1f}°, ".format(*plan.coverage_deg) + looks),
            (
                "distance resolved",
                f"{reach if plan.resolved_range_m else 'nowhere'}, to {RESOLUTION:.0%} at "
                f"{plan.snr_db:g} dB, in the middle of the sector",
            ),
            ("far field", f"beyond {plan.rayleigh_range_m:.4g} m"),
            *(("warning", text) for text in plan.warnings),
        ]
    )
