# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a radio's channels and band, or an analog array's elements, from a known spot.

Run it at the receiver while pzoom tx --calibrate or --calibrate-array transmits. With --uplink, run
it at the array while pzoom tx --uplink transmits from the spot. Without --device, it measures the
array of a simulation or of a channel file, over the first user.
"""

import argparse
import json
from typing import Any, NamedTuple

import numpy as np

from pzoom.blocks.transmitter import MODES, radio_channels
from pzoom.cli.advice import warn_of_units
from pzoom.cli.calibrate_array import advise, array_fields, describe_array, known_spot_m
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
from pzoom.cli.users import Users, add_user_options
from pzoom.errors import InputError, whole
from pzoom.estimators.array_calibration import fit_array
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.estimators.calibration.radio_channels import fit_calibration, fit_receive_calibration
from pzoom.estimators.inference.drift import on_one_timing
from pzoom.files.calibration_file import calibration_fields
from pzoom.files.outputs import figure_path, writable_path
from pzoom.flowgraphs.array_sounding import coded_frame, simulated_values
from pzoom.flowgraphs.running import run_until
from pzoom.flowgraphs.sockets import Sender
from pzoom.flowgraphs.sounding import either_sink, element_sounding_sink, sounding_sink
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

PATIENCE_S = 30.0


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser, f"{PATIENCE_S:g}")
    group = parser.add_argument_group("calibration")
    group.add_argument(
        "--mode",
        help=f"the transmitter's: {', '.join(MODES)}",
    )
    group.add_argument("--frames", metavar="N", help="sweeps to average (16)")
    group.add_argument(
        "--output", "--out", required=True, metavar="FILE", help="JSON, for --calibration"
    )
    group.add_argument("--force", action="store_true", help="overwrite the files")
    group.add_argument("--plot", metavar="FILE", help="draw the aperture: .png, .svg or .pdf")
    group.add_argument("--json", action="store_true", help="print the file's object")
    add_swap_option(group)
    add_setup_options(parser)
    add_user_options(parser)


class _Result(NamedTuple):
    """fields: of the file. text: for a person."""

    setup: Setup
    calibration: Calibration
    fields: dict[str, Any]
    text: str


def run(args: argparse.Namespace) -> int:
    """Collect the sweeps, fit, save, and tell the transmitter."""
    out = results_stream()
    path = writable_path(args.output, args.force)
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    on_air = args.device or args.frequency or args.feedback or args.mode not in (None, "analog")
    result = _over_radios(args) if on_air else _simulated(args)
    if result is None:
        return 1
    path.write_text(json.dumps(result.fields) + "\n")
    if args.json:
        print_json(result.fields, out)
    else:
        print(result.text, file=out)
    if address := feedback_address(args, result.setup):
        sender = Sender(address)
        sent = sender.connected(2.0) and sender.send("calibration", result.fields)
        sender.close()
        if not sent:
            note(f"saved {path}, but no transmitter listens on {address}; check --feedback")
            return 1
    if plot_path and len(result.calibration.gains) == 1:
        note("the band alone was measured, so there is no aperture to draw")
    elif plot_path:
        from pzoom.plots.aperture import aperture_figure

        aperture_figure(result.setup.array, result.calibration).savefig(plot_path, dpi=130)
    return 0


def _simulated(args: argparse.Namespace) -> _Result:
    users = Users(scenario_fields(args))
    pilots, spot_m = ElementPilots(users.setup), known_spot_m(users)
    warn_of_units(args, users.setup)
    values = simulated_values(pilots, next(iter(users)).channel, users.snr_db, users.seed)
    result = _of_array(pilots, spot_m, values, len(pilots))
    return result._replace(text=f"simulated at {users.snr_db:g} dB focused SNR\n\n{result.text}")


def _of_array(pilots: ElementPilots, spot_m: Reals, values: Complexes, sent: int) -> _Result:
    fit = fit_array(pilots, Channel.from_geometry(pilots.setup, spot_m), values)
    advise(fit, spot_m)
    fields = calibration_fields(fit.calibration) | array_fields(fit, sent)
    return _Result(pilots.setup, fit.calibration, fields, describe_array(fit, sent))


def _over_radios(args: argparse.Namespace) -> _Result | None:
    """With one channel and a spot, the transmitter's pilots decide what is measured."""
    setup = link_setup(args)
    if args.mode is None and not setup.uplink:
        raise InputError(f"give the transmitter's --mode: {', '.join(MODES)}; or add --uplink")
    if setup.uplink and not is_digital(args, setup):
        raise InputError("calibrate --uplink needs a channel for each element; leave out --mode")
    channels, spot_m = radio_channels(setup, args.mode or "digital"), _spot_m(args)
    if channels > 1 and spot_m is None:
        raise InputError("say where the user stands, with --user X Y Z in metres")
    sweeps = whole("--frames", option(args, "frames", default=16), 1, 1000)
    device, limit_s = device_from(args, setup), duration_s(args, PATIENCE_S)
    feedback_address(args, setup)
    pilots = ElementPilots(setup) if channels == 1 and spot_m is not None else None
    if setup.uplink:
        check_real_array(device, setup, digital=True)
        sinks = [element_sounding_sink(setup, sweeps)]
    else:
        sinks = [sounding_sink(setup, channels)]
        sinks += [sounding_sink(setup, 1, coded_frame(pilots))] if pilots else []
    inlet = open_inlet(args, device, setup, setup.uplink)
    warn_of_units(args, setup)
    graph = inlet.graph(sinks[0] if len(sinks) == 1 else either_sink(sinks))
    run_until(graph, lambda: any(sink.has(sweeps) for sink in sinks), limit_s)
    if inlet.close().get("clipped_samples"):
        raise InputError("the receiver clipped, which would bend the result; lower --gain")
    if pilots and spot_m is not None and sinks[-1].has(sweeps):
        values = on_one_timing(setup.band, sinks[-1].tables(sweeps)[1])
        return _of_array(pilots, spot_m, values, len(pilots.order_on_air))
    if not sinks[0].has(sweeps):
        note(
            f"fewer than {sweeps} sweeps came in {limit_s:g} s; run pzoom tx "
            f"{'--uplink' if setup.uplink else '--calibrate'} with the same set-up and mode, and "
            "check the frequency and the gain"
            + "; for --calibrate-array, give the spot with --user"
            * (channels == 1 and not pilots)
        )
        return None
    known = Channel.from_geometry(setup, spot_m) if channels > 1 else None
    if known and setup.uplink:
        calibration = fit_receive_calibration(setup, known, sinks[0].values())
    else:
        calibration = fit_calibration(setup, known, *sinks[0].tables(sweeps))
    calibration.check(setup, channels)
    if args.mode == "analog":
        note("this is the band alone; for the elements, run pzoom tx --calibrate-array")
    return _Result(setup, calibration, calibration_fields(calibration), _table(setup, calibration))


def _spot_m(args: argparse.Namespace) -> Reals | None:
    fields = scenario_fields(args)
    if not fields.keys() & {"user_m", "channel"}:
        return None
    users = Users(fields)
    return None if next(iter(users)).position_m is None else known_spot_m(users)


def _table(setup: Setup, calibration: Calibration) -> str:
    rows = ["channel  gain, dB  phase, °  delay, ns"]
    for index, (gain, delay_s) in enumerate(
        zip(calibration.gains, calibration.delays_s, strict=True)
    ):
        level_db, phase_deg = 20 * np.log10(abs(gain)), np.angle(gain, deg=True)
        rows.append(f"{index:>7}{level_db:>z10.2f}{phase_deg:>z10.1f}{delay_s * 1e9:>z11.3f}")
    ripple_db = np.ptp(20 * np.log10(np.abs(calibration.response[setup.band.active])))
    return "\n".join([*rows, f"\nthe band varies by {ripple_db:.2f} dB"])
