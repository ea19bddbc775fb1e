# SPDX-License-Identifier: GPL-3.0-or-later
"""Localize from a recording: SigMF, WAV, a File Meta Sink's file, or raw samples."""

import argparse
import bisect
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from gnuradio import gr

from pzoom.blocks.array_receiver import array_receiver
from pzoom.blocks.diagnosis import EXPLAINED, other_version
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.localization_sink import localization_sink
from pzoom.blocks.receiver import receiver
from pzoom.blocks.recording_source import replay
from pzoom.blocks.requests import Requests
from pzoom.cli import report
from pzoom.cli.advice import warn_of_setup
from pzoom.cli.options import (
    DEFAULT_ESTIMATOR,
    add_estimator_option,
    add_setup_options,
    option,
    scenario_fields,
)
from pzoom.cli.output import note, print_json, quiet_blocks, results_stream, tally
from pzoom.cli.played_rate import choose_streams, played_rate_hz
from pzoom.cli.tracking import (
    add_track_options,
    describe_track,
    start_tracking,
    tracker_from,
    tracks,
)
from pzoom.cli.uplink import add_array_file_option, add_mode_option, channel_order, is_digital
from pzoom.cli.users import Users, shared_setup
from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate, Track
from pzoom.estimators.registry import charged, name_of
from pzoom.files.calibration_file import load_calibration
from pzoom.files.outputs import figure_path
from pzoom.files.recording import Recording
from pzoom.files.scenario import SETUP_KEYS
from pzoom.files.sigmf_extension import Extension
from pzoom.flowgraphs.running import run_until
from pzoom.training.session import unheard

# The rest of a set-up shaped the samples, so it cannot be changed afterwards.
_RECEIVER_KEYS = ("threshold", "false_alarm")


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


@quiet_blocks()
def run(args: argparse.Namespace) -> int:
    """Replay the recording through the receiver."""
    out = results_stream()
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    recording = Recording(
        args.recording,
        args.datatype,
        option(args, "stream"),
        option(args, "capture_rate", "hz"),
        args.swap_iq,
    )
    plan = _plan(recording, args)
    # Bad settings are refused before anything is printed.
    tracker_from(args, plan.setup)
    digital = is_digital(args, plan.setup) and (recording.is_array or not recording.extension)
    choose_streams(recording, plan.setup, digital, channel_order(scenario_fields(args)))
    rate_hz = played_rate_hz(recording, plan.setup, option(args, "rate", "hz"))
    warn_of_setup(args, plan.setup)
    if not args.json:
        print(f"{report.describe_setup(plan.setup)}\n", file=out)
    results, whole = _replay(replay(recording, rate_hz), plan, args, out)
    # Only a recording of pzoom's own states the version of its frames.
    unstated = not recording.extension and plan.setup.frame_version is None
    if whole and unstated and other_version(plan.setup, whole.sync):
        note("the frames are of version 1, which tells carrier offsets only to --offset-range")
        plan.setup = plan.setup.replace(frame_version=1)
        results, whole = _replay(replay(recording, rate_hz), plan, args, out)
    results.finish()
    if whole:
        _explain(
            whole, None if recording.tracks.carrier_hz else rate_hz or recording.sample_rate_hz
        )
    elif not results.estimates:
        note("no frame was found; the set-up must be the transmitter's, preamble or none")
    if results.requests.refused and (plan.setup.confirm or plan.setup.short_sweep):
        note(
            f"the recording lacks {report.counted(results.requests.refused, 'follow-up round')} "
            "that this estimator asked for; it went on without"
        )
    if plot_path:
        from pzoom.plots.training import training_figure

        training_figure([(each, None) for each in results.drawn]).savefig(plot_path, dpi=130)
    return 0


def _replay(
    source: replay, plan: Extension, args: argparse.Namespace, out: TextIO
) -> tuple["_Results", receiver | array_receiver | None]:
    """Prints the estimates. Frames without a preamble need no receiver."""
    results = _Results(source, plan, args, out)
    whole: receiver | array_receiver | None = None
    graph = gr.top_block("pzoom locate")
    options: dict[str, Any] = {
        "calibration": plan.calibration,
        "requests": results.requests,
        "on_estimate": results.add,
    }
    if source.streams > 1:
        whole = array_receiver(plan.setup, plan.estimator, **options)
        sink = whole.sink
        for port in range(source.streams):
            graph.connect((source, port), (whole, port))
    elif plan.setup.preamble:
        whole = receiver(plan.setup, plan.estimator, focus=True, **options)
        sink = whole.sink
        graph.connect(source, whole)
    else:
        detector = energy_detector(plan.setup)
        sink = localization_sink(plan.setup, plan.estimator, values=True, **options)
        graph.connect(source, detector, sink)
        graph.connect((detector, 1), (sink, 1))
    start_tracking(args, sink, plan.setup, source.rate_hz)
    run_until(graph, lambda: False)
    if error := sink.error or source.error:
        raise error
    return results, whole if plan.setup.preamble else None


def _explain(whole: receiver | array_receiver, rate_hz: float | None) -> None:
    counts = whole.counts()
    if counts["lost_sweeps"] or counts["overflows"]:
        note(tally({key: count for key, count in counts.items() if key not in EXPLAINED}))
    for cause in whole.diagnosis():
        note(cause)
    if rate_hz and not counts["heard_frames"]:
        note(
            f"the frames were sought at {rate_hz:.9g} Hz; if they were played at another rate, "
            "give that with --rate"
        )


def _plan(recording: Recording, args: argparse.Namespace) -> Extension:
    """What the recording says of itself, with the options applied."""
    fields = scenario_fields(args)
    given = {key: fields[key] for key in fields.keys() & SETUP_KEYS}
    if plan := recording.extension:
        setup = plan.setup.replace(**given)
        for key in sorted(given.keys() - _RECEIVER_KEYS):
            if getattr(setup, key) != getattr(plan.setup, key):
                raise InputError(
                    f"{recording.path} was sent with {key} = {getattr(plan.setup, key)}, not "
                    f"{getattr(setup, key)}; leave it to the recording"
                )
        plan.setup = setup
    elif given or args.scenario or args.channel:
        setup = shared_setup(fields)
        pose = Users(fields).pose if "channel" in fields else None
        plan = Extension(setup, DEFAULT_ESTIMATOR, setup.sample_rate_hz, pose=pose)
    else:
        raise InputError(f"{recording.path} carries no set-up; give the sender's with --scenario")
    plan.estimator = name_of(fields.get("estimator", plan.estimator))
    if args.calibration:
        plan.calibration = load_calibration(args.calibration)
    if plan.calibration:
        plan.calibration.check(plan.setup)
    return plan


class _Results:
    """Prints each estimate as it comes, and `no_signal` for each training that gave none."""

    def __init__(
        self, source: replay, plan: Extension, args: argparse.Namespace, out: TextIO
    ) -> None:
        self._plan, self._as_json, self._step = plan, args.json, source.step
        self._drawing, self._tracking = bool(args.plot), tracks(args)
        self._pilots = 1 if source.streams > 1 else len(plan.setup.sweep)
        self.drawn: list[Estimate] = []
        segments = source.recording.segments
        self.requests = Requests(plan.setup, lambda _: False)
        self._starts = [each.first for each in segments if each.training and each.samples]
        self._begun = self._count = self.estimates = 0
        self._out = out

    def add(self, estimate: Estimate) -> None:
        place = self.requests.place()
        if place["sample"] is not None:
            place["sample"] = round(place["sample"] * self._step)
        begun = bisect.bisect_right(self._starts, place["sample"] or 0)
        self._fill(begun - 1)
        self._begun = begun
        self.estimates += 1
        self._print(estimate, place)

    def finish(self) -> None:
        self._fill(max(len(self._starts), not self._count))

    def _fill(self, trainings: int) -> None:
        for _ in range(self._begun, trainings):
            self._print(charged(unheard(self._plan.setup, self._plan.estimator), self._pilots), {})

    def _in_given_frame(self, track: Track) -> Track:
        if track.position_m is None:
            return track
        origin_m = np.array(self._plan.in_given_frame([0, 0, 0]))
        axes = np.array([self._plan.in_given_frame(each) for each in np.eye(3)]) - origin_m
        both = np.kron(np.eye(2), axes)
        return replace(
            track,
            position_m=track.position_m @ axes + origin_m,
            velocity_mps=track.velocity_mps @ axes,
            covariance=both.T @ track.covariance @ both,
        )

    def _print(self, estimate: Estimate, place: dict[str, Any]) -> None:
        fields = {"frame": self._count, **estimate.to_dict()}
        fields |= dict.fromkeys(self.requests.place()) | place
        if estimate.position_m:
            fields["position_m"] = self._plan.in_given_frame(estimate.position_m)
        if self._tracking:
            fields["track"] = estimate.track and self._in_given_frame(estimate.track).to_dict()
        if self._as_json:
            print_json(fields, self._out)
        elif len(self._starts) == 1:
            print(report.describe_result(fields), file=self._out)
            if estimate.track:
                print(report.aligned([("track", describe_track(fields["track"]))]), file=self._out)
        else:
            heading = "" if self._count else report.TABLE_HEADING + "\n"
            track = f"  {describe_track(fields['track'])}" if estimate.track else ""
            print(heading + report.table_row(self._count, fields) + track, file=self._out)
        if self._drawing:
            self.drawn.append(estimate.without_pattern() if self.drawn else estimate)
        self._count += 1
