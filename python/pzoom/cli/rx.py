# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive pilots by radio, sound or ZeroMQ, and print one JSON line for each training."""

import argparse
import secrets
import time
from contextlib import nullcontext
from functools import partial
from typing import Any

from pzoom.blocks.array_receiver import array_receiver
from pzoom.blocks.diagnosis import EXPLAINED
from pzoom.blocks.receiver import receiver
from pzoom.blocks.recording_tap import buffer_samples, recording_tap
from pzoom.blocks.requests import Requests
from pzoom.cli.advice import warn_of_setup
from pzoom.cli.devices import (
    add_device_options,
    add_swap_option,
    check_real_array,
    device_from,
    duration_s,
    feedback_address,
    link_setup,
    open_inlet,
)
from pzoom.cli.options import (
    DEFAULT_ESTIMATOR,
    add_estimator_option,
    add_setup_options,
    option,
    scenario_fields,
)
from pzoom.cli.output import note, print_json, quiet_blocks, results_stream, tally
from pzoom.cli.rx_warnings import Warnings, ways_to_keep_up
from pzoom.cli.tracking import add_track_options, start_tracking, tracker_from
from pzoom.cli.uplink import add_array_file_option, add_mode_option, is_digital
from pzoom.errors import InputError, whole
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import name_of
from pzoom.files.calibration_file import load_calibration
from pzoom.files.recorder import SigmfRecorder, recording_paths
from pzoom.files.sigmf_extension import Extension
from pzoom.flowgraphs.links import Device
from pzoom.flowgraphs.named_feedback import RoundClient
from pzoom.flowgraphs.running import run_until, stop_signal
from pzoom.flowgraphs.sockets import Sender
from pzoom.model.setup import Setup
from pzoom.training.feedback import checked_name

_RUNNING_TOTALS = "lost_sweeps", "skipped_sweeps", "overflows"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser)
    group = parser.add_argument_group("receiver")
    group.add_argument("--frames", metavar="N", help="stop after so many estimates")
    group.add_argument("--calibration", metavar="FILE", help="from pzoom calibrate")
    group.add_argument("--record", metavar="NAME", help="keep the raw samples, as SigMF")
    group.add_argument("--force", action="store_true", help="overwrite the recording")
    group.add_argument("--json", action="store_true", help="the output is JSON Lines in any case")
    group.add_argument("--name", help="in the feedback, among other receivers (a random one)")
    add_swap_option(group)
    add_mode_option(group)
    add_array_file_option(group)
    add_estimator_option(parser)
    add_track_options(parser)
    add_setup_options(parser)


def run(args: argparse.Namespace) -> int:
    """Receive until told to stop."""
    out = results_stream()
    setup = link_setup(args)
    device, address, limit_s = (
        device_from(args, setup),
        feedback_address(args, setup),
        duration_s(args),
    )
    digital = is_digital(args, setup)
    channels = setup.array.size if digital else 1
    if setup.uplink:
        _check_uplink(setup, device, digital)
    elif (setup.confirm or setup.short_sweep) and not address:
        raise InputError("confirm and short_sweep ask the transmitter for pilots; add --feedback")
    limit = 0 if args.frames is None else whole("--frames", option(args, "frames"), 1)
    plan = Extension(
        setup,
        name_of(scenario_fields(args).get("estimator", DEFAULT_ESTIMATOR)),
        device.tuning.rate_hz if device.is_radio else setup.sample_rate_hz,
        load_calibration(args.calibration) if args.calibration else None,
    )
    name = f"rx-{secrets.token_hex(3)}" if args.name is None else checked_name(args.name)
    # Refuse bad settings before a recording is begun.
    tracker_from(args, setup)
    recorder = None
    if args.record is not None:
        paths = recording_paths(args.record, args.force)
        recorder = SigmfRecorder(paths, plan, device.tuning.frequency_hz, channels)
    sender = Sender(address, name) if address else None

    def report(estimate: Estimate) -> None:
        counts = whole_receiver.counts()
        fields = {"frame": counts["estimates"] - 1, **estimate.to_dict(), **requests.place()}
        if sender or args.name:
            fields = {"user": name, **fields}
        print_json(fields | {key: counts[key] for key in _RUNNING_TOTALS}, out)
        if sender:
            sender.send("estimate", fields)

    requests = Requests(
        setup,
        lambda _: False,
        recorder.add_round if recorder else None,
        RoundClient(sender, note).reserve if sender else None,
    )
    # The buffer holds all the sweeps that are wanted, so none needs to be left out for a slow
    # estimator. A closed loop needs fresh sweeps, though.
    sweep_samples = (1 if digital else len(setup.sweep)) * setup.frame.length
    buffered = not sender and 0 < limit * sweep_samples <= buffer_samples(channels)
    with quiet_blocks():
        kind: Any = array_receiver if digital else partial(receiver, focus=sender is not None)
        whole_receiver = kind(
            setup,
            plan.estimator,
            skip=not buffered and device.kind != "wav",
            calibration=plan.calibration,
            limit=limit,
            on_estimate=report,
            requests=requests,
        )
    start_tracking(
        args,
        whole_receiver.sink,
        setup,
        device.tuning.rate_hz if device.kind == "zmq" else plan.radio_rate_hz,
    )
    taps = [recording_tap(recorder, channels)] if recorder else []
    inlet = open_inlet(args, device, setup, digital)
    warn_of_setup(args, setup)
    shifts = bool(device.is_radio and inlet.radio and inlet.radio.shift)
    ways = ways_to_keep_up(device, plan.estimator, shifts, recorder is not None)
    warnings = Warnings(whole_receiver.diagnosis, sweep_samples, ways)

    def idle(seconds: float) -> None:
        time.sleep(seconds)
        for text in warnings.due(whole_receiver.counts(), time.monotonic()):
            note(text)

    with stop_signal() as stop, recorder or nullcontext():
        if sender and not sender.connected(min(2.0, limit_s)):
            note(f"no transmitter listens on {address} yet; going on without feedback until then")
        sink = whole_receiver.sink
        note("receiving")
        run_until(
            inlet.graph(*taps, whole_receiver),
            lambda: stop.is_set() or sink.done() or any(tap.error for tap in taps),
            limit_s,
            idle,
        )
    counts = whole_receiver.counts() | inlet.close()
    if sender:
        sender.close()
    for error in sink.error, *(tap.error for tap in taps):
        if error:
            raise error
    note(tally({key: count for key, count in counts.items() if key not in EXPLAINED}))
    for cause in *warnings.at_the_end(counts), *whole_receiver.diagnosis():
        note(cause)
    if counts.get("clipped_samples"):
        note("the signal clipped; lower --gain")
    return 0


def _check_uplink(setup: Setup, device: Device, digital: bool) -> None:
    check_real_array(device, setup, digital)
    if not digital and (len(setup.sweep) > 1 or setup.confirm):
        raise InputError(
            "rx cannot switch an analog array in step with the user's frames; use a sweep of one "
            "pilot and no confirm, or a channel for each element"
        )
