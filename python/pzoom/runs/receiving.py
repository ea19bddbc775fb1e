# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive pilots by radio, sound or ZeroMQ, and estimate from each training."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from pzoom.analysis.placed import placed
from pzoom.blocks.array_receiver import array_receiver
from pzoom.blocks.diagnosis import EXPLAINED
from pzoom.blocks.receiver import receiver
from pzoom.blocks.recording_tap import buffer_samples, recording_tap
from pzoom.blocks.requests import Requests
from pzoom.errors import InputError, whole
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import name_of
from pzoom.files.recorder import SigmfRecorder, recording_paths
from pzoom.files.sigmf_extension import Extension
from pzoom.flowgraphs.links import Device
from pzoom.flowgraphs.named_feedback import RoundClient
from pzoom.flowgraphs.running import quiet_blocks, run_until
from pzoom.flowgraphs.simulation import is_digital
from pzoom.flowgraphs.sockets import Sender
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.runs.advice import warn_of_setup
from pzoom.runs.connection import Connection, SharedScenario, check_real_array
from pzoom.runs.rx_warnings import Warnings, ways_to_keep_up
from pzoom.runs.settings import (
    Answer,
    FileName,
    calibration_of,
    estimator_of,
    recorded_name,
    tracker_for,
)
from pzoom.training.feedback import checked_name
from pzoom.units import tally

_RUNNING_TOTALS = "lost_sweeps", "skipped_sweeps", "overflows"


def receive(
    scenario: SharedScenario,
    connection: Connection,
    take: Callable[[Answer], None],
    say: Callable[[str], None],
    stopping: AbstractContextManager[threading.Event],
    *,
    mode: str | None = None,
    frames: int | None = None,
    calibration: Calibration | FileName | None = None,
    record: str | None = None,
    force: bool = False,
    name: str | None = None,
) -> None:
    """Give `take` each estimate, and `say` the run's progress, until it is stopped.

    stopping: is entered once the device is open, and gives the event that ends the run.
    frames: stop after so many estimates.
    name: in the feedback, among other receivers.
    """
    setup, pose = scenario.setup, scenario.users.pose
    device, address = connection.device_for(setup), connection.feedback_address(setup)
    limit_s, digital = connection.limit_s(), is_digital(setup, mode)
    channels = setup.array.size if digital else 1
    if setup.uplink:
        _check_uplink(setup, device, digital)
    elif (setup.confirm or setup.short_sweep) and not address:
        raise InputError("confirm and short_sweep ask the transmitter for pilots; add `feedback`")
    limit = 0 if frames is None else whole("`frames`", frames, 1)
    estimator = estimator_of(scenario.keys)
    plan = Extension(
        setup,
        recorded_name(estimator),
        device.tuning.rate_hz if device.is_radio else setup.sample_rate_hz,
        calibration_of(calibration),
        pose,
    )
    user = f"rx-{secrets.token_hex(3)}" if name is None else checked_name(name)
    tracker, recorder = tracker_for(setup, scenario.keys, scenario.given), None
    if record is not None:
        paths = recording_paths(record, force)
        recorder = SigmfRecorder(paths, plan, device.tuning.frequency_hz, channels)
    sender = Sender(address, user) if address else None

    def report(estimate: Estimate) -> None:
        counts, estimate = listener.counts(), placed(estimate, pose)
        fields = {"frame": counts["estimates"] - 1, **estimate.to_dict(), **requests.place()}
        if sender or name:
            fields = {"user": user, **fields}
        take(Answer(estimate, fields | {key: counts[key] for key in _RUNNING_TOTALS}))
        if sender:
            sender.send("estimate", fields)

    requests = Requests(
        setup,
        lambda _: False,
        recorder.add_round if recorder else None,
        RoundClient(sender, say).reserve if sender else None,
    )
    # The buffer holds all the sweeps that are wanted, so none needs to be left out for a slow
    # estimator. A closed loop needs fresh sweeps, though.
    sweep_samples = (1 if digital else len(setup.sweep)) * setup.frame.length
    buffered = not sender and 0 < limit * sweep_samples <= buffer_samples(channels)
    with quiet_blocks():
        kind: Any = array_receiver if digital else partial(receiver, focus=sender is not None)
        listener = kind(
            setup,
            estimator,
            skip=not buffered and device.kind != "wav",
            calibration=plan.calibration,
            limit=limit,
            on_estimate=report,
            requests=requests,
        )
    sink = listener.sink
    taps = [recording_tap(recorder, channels)] if recorder else []
    inlet = connection.open_inlet(scenario, digital)
    if tracker:
        sink.follow(tracker, inlet.rate_hz)
    warn_of_setup(setup, scenario.keys)
    shifts = bool(device.is_radio and inlet.radio and inlet.radio.shift)
    ways = ways_to_keep_up(device, name_of(estimator), shifts, recorder is not None)
    warnings = Warnings(listener.diagnosis, sweep_samples, ways)

    def idle(seconds: float) -> None:
        time.sleep(seconds)
        for text in warnings.due(listener.counts(), time.monotonic()):
            say(text)

    with stopping as stop, recorder or nullcontext():
        if sender and not sender.connected(min(2.0, limit_s)):
            say(f"no transmitter listens on {address} yet; going on without feedback until then")
        say("receiving")
        run_until(
            inlet.graph(*taps, listener),
            lambda: stop.is_set() or sink.done() or any(tap.error for tap in taps),
            limit_s,
            idle,
        )
    counts = listener.counts() | inlet.close()
    if sender:
        sender.close()
    for error in sink.error, *(tap.error for tap in taps):
        if error:
            raise error
    say(tally({key: count for key, count in counts.items() if key not in EXPLAINED}))
    for cause in *warnings.at_the_end(counts), *listener.diagnosis():
        say(cause)
    if counts.get("clipped_samples"):
        say("the signal clipped; lower `gain_db`")


def _check_uplink(setup: Setup, device: Device, digital: bool) -> None:
    check_real_array(device, setup, digital)
    if not digital and (len(setup.sweep) > 1 or setup.confirm):
        raise InputError(
            "rx cannot switch an analog array in step with the user's frames; use a sweep of one "
            "pilot and no confirm, or a channel for each element"
        )
