# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a radio's channels and band, from a receiver at a known position.

Run it at the receiver while pzoom tx --calibrate transmits. With --uplink, run it at the array
while pzoom tx --uplink transmits from the known position.
"""

import argparse
import json

import numpy as np

from pzoom.blocks.transmitter import MODES, radio_channels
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
from pzoom.cli.options import add_setup_options, option, scenario_fields
from pzoom.cli.output import note, print_json, results_stream
from pzoom.cli.uplink import is_digital
from pzoom.errors import InputError, whole
from pzoom.files.calibration_file import calibration_fields
from pzoom.files.outputs import writable_path
from pzoom.flowgraphs.running import run_until
from pzoom.flowgraphs.sockets import Sender
from pzoom.flowgraphs.sounding import element_sounding_sink, sounding_sink
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup
from pzoom.model.sounding import fit_calibration, fit_receive_calibration

PATIENCE_S = 30.0


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser, f"{PATIENCE_S:g}")
    group = parser.add_argument_group("calibration")
    group.add_argument(
        "--mode",
        help=f"the transmitter's: {', '.join(MODES)}; with one channel only the band is measured",
    )
    group.add_argument(
        "--user", dest="user_m", nargs=3, metavar=("X", "Y", "Z"), help="the user, in metres"
    )
    group.add_argument("--frames", metavar="N", help="sweeps to average (16)")
    group.add_argument("--output", required=True, metavar="FILE", help="JSON, for --calibration")
    group.add_argument("--force", action="store_true", help="overwrite the file")
    group.add_argument("--json", action="store_true", help="print the file's object")
    add_swap_option(group)
    add_setup_options(parser)


def run(args: argparse.Namespace) -> int:
    """Collect the sweeps, fit, save, and tell the transmitter."""
    out = results_stream()
    setup = link_setup(args)
    if args.mode is None and not setup.uplink:
        raise InputError(f"give the transmitter's --mode: {', '.join(MODES)}; or add --uplink")
    if setup.uplink and not is_digital(args, setup):
        raise InputError("calibrate --uplink needs a channel for each element; leave out --mode")
    channels = radio_channels(setup, args.mode or "digital")
    known = _known_paths(args, setup) if channels > 1 else None
    sweeps = whole("--frames", option(args, "frames", default=16), 1, 1000)
    device, address = device_from(args, setup), feedback_address(args, setup)
    limit_s = duration_s(args, PATIENCE_S)
    path = writable_path(args.output, args.force)
    if setup.uplink:
        check_real_array(device, setup, digital=True)
    sink = element_sounding_sink(setup, sweeps) if setup.uplink else sounding_sink(setup, channels)
    sender = Sender(address) if address else None
    inlet = open_inlet(args, device, setup, setup.uplink)
    run_until(inlet.graph(sink), lambda: sink.has(sweeps), limit_s)
    if inlet.close().get("clipped_samples"):
        raise InputError("the receiver clipped, which would bend the result; lower --gain")
    if not sink.has(sweeps):
        note(
            f"fewer than {sweeps} sweeps came in {limit_s:g} s; run pzoom tx "
            f"{'--uplink' if setup.uplink else '--calibrate'} with the same set-up and mode, and "
            "check the frequency and the gain"
        )
        return 1
    if known and setup.uplink:
        calibration = fit_receive_calibration(setup, known, sink.values())
    else:
        calibration = fit_calibration(setup, known, *sink.tables(sweeps))
    calibration.check(setup, channels)
    fields = calibration_fields(calibration)
    path.write_text(json.dumps(fields) + "\n")
    if args.json:
        print_json(fields, out)
    else:
        print(_table(setup, calibration), file=out)
    if sender:
        sent = sender.connected(2.0) and sender.send("calibration", fields)
        sender.close()
        if not sent:
            note(f"saved {path}, but no transmitter listens on {address}; check --feedback")
            return 1
    return 0


def _known_paths(args: argparse.Namespace, setup: Setup) -> Channel:
    position_m = scenario_fields(args).get("user_m")
    if position_m is None:
        raise InputError("say where the user stands, with --user X Y Z in metres")
    return Channel.from_geometry(setup, position_m)


def _table(setup: Setup, calibration: Calibration) -> str:
    rows = ["channel  gain, dB  phase, °  delay, ns"]
    for index, (gain, delay_s) in enumerate(
        zip(calibration.gains, calibration.delays_s, strict=True)
    ):
        level_db, phase_deg = 20 * np.log10(abs(gain)), np.angle(gain, deg=True)
        rows.append(f"{index:>7}{level_db:>z10.2f}{phase_deg:>z10.1f}{delay_s * 1e9:>z11.3f}")
    ripple_db = np.ptp(20 * np.log10(np.abs(calibration.response[setup.band.active])))
    return "\n".join([*rows, f"\nthe band varies by {ripple_db:.2f} dB"])
