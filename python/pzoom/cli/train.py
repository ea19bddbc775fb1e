# SPDX-License-Identifier: GPL-3.0-or-later
"""Train a beam in a flowgraph, over a simulated or a supplied channel."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from tqdm import tqdm

from pzoom.analysis.scoring import score, visible_truth
from pzoom.cli import report
from pzoom.cli.advice import warn_of_setup
from pzoom.cli.options import (
    DEFAULT_ESTIMATOR,
    add_estimator_option,
    add_impairment_options,
    add_setup_options,
    impairments_from,
    scenario_fields,
)
from pzoom.cli.output import note, print_json, results_stream
from pzoom.cli.uplink import add_mode_option, array_mode
from pzoom.cli.users import Users, add_user_options
from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import name_of
from pzoom.files.calibration_file import load_calibration
from pzoom.files.outputs import figure_path
from pzoom.flowgraphs.simulation import Simulation, receive_channels
from pzoom.model.calibration import Calibration
from pzoom.model.geometry import Point
from pzoom.signals.impairments import Impairments

# How near to the array these estimators work. The others need a whole aperture.
NEAREST_APERTURES = {"joint": 1 / 3, "auto": 1 / 3}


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
    fields = scenario_fields(args)
    estimator = name_of(fields.get("estimator", DEFAULT_ESTIMATOR))
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    faults = impairments_from(fields)
    if (faults or args.record is not None) and fields.setdefault("preamble", True) is False:
        raise InputError("impairments and --record need the preamble; do not turn it off")
    users = Users(fields)
    users.check_paths()
    setup, many = users.setup, len(users) > 1
    calibration = load_calibration(args.calibration) if args.calibration else None
    out = results_stream()
    results = []
    drawn: list[tuple[Estimate, Point | None]] = []
    progress = tqdm(users, unit=" users", leave=False, disable=not (many and sys.stderr.isatty()))
    with _simulation(args, users, estimator, faults, calibration) as simulation, progress:
        with progress.external_write_mode(sys.stderr):
            warn_of_setup(args, setup, users.positions_m())
        if not args.json:
            heading = f"{report.describe_setup(setup)}, {users.snr_db:g} dB focused SNR\n"
            with progress.external_write_mode(sys.stderr):
                print(heading + ("\n" + report.TABLE_HEADING) * many, file=out)
        for index, (channel, position_m) in enumerate(progress):
            estimate = simulation.train(channel, users.snr_db)
            truth = None if position_m is None else visible_truth(setup, position_m)
            nearest_m = setup.array.aperture_m * NEAREST_APERTURES.get(estimator, 1)
            if truth and estimate.status != "ok" and truth.range_m < nearest_m:
                note(f"user {index} is within {nearest_m:.3g} m, too near for {estimator}")
            result = {
                "user": index,
                **estimate.to_dict(),
                "true_position_m": None if position_m is None else users.in_given_frame(position_m),
                **score(setup, estimate, channel, users.noise_power, truth, calibration),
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
    if simulation.repeated_sweeps:
        note(f"sent {report.counted(simulation.repeated_sweeps, 'damaged sweep')} again")
    for cause in simulation.diagnosis():
        note(cause)
    if many and not args.json:
        print("\n" + report.summary(results), file=out)
    if plot_path:
        from pzoom.plots.training import training_figure

        training_figure(drawn).savefig(plot_path, dpi=130)
    return 0


@contextmanager
def _simulation(
    args: argparse.Namespace,
    users: Users,
    estimator: str,
    faults: Impairments | None,
    calibration: Calibration | None,
) -> Iterator[Simulation]:
    setup, recorder = users.setup, None
    mode = array_mode(args, setup)
    if setup.uplink and calibration and calibration.analog:
        mode = mode or "analog"
    if args.record is not None:
        from pzoom.files.recorder import SigmfRecorder, recording_paths
        from pzoom.files.sigmf_extension import Extension

        extension = Extension(setup, estimator, setup.sample_rate_hz, calibration, pose=users.pose)
        paths = recording_paths(args.record, args.force)
        recorder = SigmfRecorder(paths, extension, setup.carrier_hz, receive_channels(setup, mode))
    simulation = Simulation(
        setup,
        estimator,
        users.seed,
        impairments=faults,
        recorder=recorder,
        mode=mode,
        calibration=calibration,
    )
    with recorder or nullcontext(), simulation:
        yield simulation
