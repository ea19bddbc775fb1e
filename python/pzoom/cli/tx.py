# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit pilots by radio, sound or ZeroMQ. Prints a JSON line for each estimate that returns."""

import argparse
import time
from typing import Any

from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.transmitter import BACKOFF_DB, MODES, radio_channels, transmitter
from pzoom.blocks.wav_sink import SAMPLE_BYTES
from pzoom.cli.advice import warn_of_setup
from pzoom.cli.devices import (
    add_device_options,
    check_real_array,
    device_from,
    duration_s,
    feedback_address,
    link_setup,
)
from pzoom.cli.options import add_setup_options, option, scenario_fields
from pzoom.cli.other_users import OtherUsers
from pzoom.cli.output import note, results_stream, tally
from pzoom.cli.tx_session import TxSession
from pzoom.cli.uplink import channel_order
from pzoom.cli.users import Users, add_user_options
from pzoom.errors import InputError, whole
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.files.calibration_file import load_calibration
from pzoom.files.outputs import writable_path
from pzoom.flowgraphs.array_sounding import coded_source
from pzoom.flowgraphs.delay_feed import delay_feed
from pzoom.flowgraphs.ending import CLOSING_FRAMES
from pzoom.flowgraphs.levels import fullest_backoff_db
from pzoom.flowgraphs.links import Device, Outlet
from pzoom.flowgraphs.running import stop_signal
from pzoom.flowgraphs.sockets import Listener, Publisher, endpoint
from pzoom.flowgraphs.sounding import sounding_source
from pzoom.model.setup import Setup
from pzoom.signals.passband import fits_below

# Its header counts in 32 bits.
MOST_WAV_BYTES = 4e9

_EMULATION_OPTIONS = {
    "user_m": "--user",
    "scatterers_m": "--scatterer",
    "reflectors_m": "--reflector",
    "shade": "--shade",
    "snr_db": "--snr-db",
    "other_user": "--other-user",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser)
    group = parser.add_argument_group("transmitter")
    group.add_argument(
        "--mode",
        help=f"{', '.join(MODES)}: a channel for each element, one that plays what --user would "
        "receive, or one for an array that is set from --delays (emulated)",
    )
    group.add_argument(
        "--backoff-db",
        metavar="DB",
        help=f"below full scale ({BACKOFF_DB:g}; emulating on a HackRF, the least possible)",
    )
    group.add_argument(
        "--other-user",
        nargs=4,
        action="append",
        metavar=("[HOST:]PORT", "X", "Y", "Z"),
        help="when emulating: publish what another user receives, on ZeroMQ; may be repeated",
    )
    group.add_argument("--delays", metavar="[HOST:]PORT", help="publish each frame's delay table")
    group.add_argument("--frames", metavar="N", help="stop after so many sweeps")
    group.add_argument("--force", action="store_true", help="overwrite the file of wav:")
    group.add_argument("--calibration", metavar="FILE", help="from pzoom calibrate")
    group.add_argument(
        "--calibrate",
        action="store_true",
        help="send pzoom calibrate its pilots; once its result arrives on --feedback, apply it",
    )
    group.add_argument(
        "--calibrate-array",
        action="store_true",
        help="the same for the elements of an analog or an emulated array",
    )
    add_setup_options(parser)
    add_user_options(parser)


def run(args: argparse.Namespace) -> int:
    """Transmit until told to stop."""
    out = results_stream()
    setup = link_setup(args)
    args.calibrate |= args.calibrate_array
    args.mode = _mode(args, setup)
    channels = radio_channels(setup, args.mode)
    device = device_from(args, setup)
    _check(args, setup, device)
    address, limit_s = feedback_address(args, setup), duration_s(args)
    users = Users({**scenario_fields(args), "preamble": True}) if args.mode == "emulated" else None
    options = {
        "backoff_db": option(args, "backoff_db", "db", BACKOFF_DB),
        "sweeps": 0 if args.frames is None else whole("--frames", option(args, "frames"), 1),
        "calibration": load_calibration(args.calibration) if args.calibration else None,
        **(_emulation(args, users) if users else {}),
    }
    others = OtherUsers(args, setup)
    options["other_channels"] = others.channels
    source = transmitter(setup, args.mode, **options)
    sounding = _sounding(args, setup, channels, options)
    tables = Publisher(endpoint("--delays", args.delays)) if args.delays else None
    feed = delay_feed(tables.send) if tables else None
    listener = Listener(address, note) if address else None
    if device.kind == "wav":
        _check_file(args, setup, device, channels, options["sweeps"])
    listed = channels > 1 and not device.is_radio and channel_order(scenario_fields(args))
    outlet = Outlet(device, setup, listed or range(channels))
    if outlet.radio:
        note(outlet.radio.summary)
    warn_of_setup(args, setup, [*(users.positions_m()[:1] if users else []), *others.positions_m])
    gain_db = _spare_range_db(args, setup, outlet, options)
    with stop_signal() as stop:
        session = TxSession(setup, outlet, listener, stop, time.monotonic() + limit_s)
        if sounding:
            note("sending the calibration's pilots")
            if not (calibration := session.calibrate(sounding, channels, feed)):
                return 0
            source = transmitter(setup, args.mode, **{**options, "calibration": calibration})
        if options["sweeps"] and not sounding:
            session.await_subscriber()
        note(f"sending at {device.tuning.rate_hz:.9g} samples a second")
        graph = outlet.graph(source, options["sweeps"], gain_db)
        others.connect(graph, source, options["sweeps"])
        counts = session.train(source, graph, feed, out)
    outlet.close()
    others.close()
    if tables:
        tables.close()
    note(tally(counts))
    if counts["clipped_samples"]:
        note("the signal clipped; raise --backoff-db")
    return 0


def _sounding(
    args: argparse.Namespace, setup: Setup, channels: int, options: dict[str, Any]
) -> sounding_source | coded_source | None:
    if not args.calibrate_array:
        return sounding_source(setup, channels, options["backoff_db"]) if args.calibrate else None
    if args.mode == "digital":
        raise InputError("a digital array's elements are the radio's channels; use --calibrate")
    array = None
    if args.mode == "emulated":
        array = array_channel(setup, options["channel"], options["snr_db"], options["seed"])
    return coded_source(ElementPilots(setup), options["backoff_db"], array)


def _mode(args: argparse.Namespace, setup: Setup) -> str:
    """A user sends the plain pilot on one channel, as the radio of an analog array does."""
    if not setup.uplink:
        return "emulated" if args.mode is None else str(args.mode)
    for name in "mode", "delays", "calibration", "calibrate":
        if getattr(args, name):
            raise InputError(
                f"with --uplink the user only ever sends the plain pilot; leave out --{name}"
            )
    return "analog"


def _spare_range_db(
    args: argparse.Namespace, setup: Setup, outlet: Outlet, options: dict[str, Any]
) -> float:
    """At the usual back-off, an emulated sweep would span three steps of an 8-bit converter."""
    few_bits = outlet.radio and outlet.radio.full_scale
    if not few_bits or args.mode != "emulated" or args.backoff_db is not None:
        return 0.0
    least_db = fullest_backoff_db(setup, options["channel"], options["snr_db"], bool(args.feedback))
    note(f"the back-off is {least_db:.1f} dB, to fill the converter's 8 bits")
    return BACKOFF_DB - least_db


def _check(args: argparse.Namespace, setup: Setup, device: Device) -> None:
    """A real array must play the set-up's band; only an emulated one may be scaled."""
    if args.calibrate and args.calibration:
        raise InputError("--calibrate measures what --calibration would give; choose one")
    if args.mode == "emulated":
        return
    for key, name in _EMULATION_OPTIONS.items():
        if getattr(args, key) is not None:
            raise InputError(f"{name} describes an emulated array; leave it out with a real one")
    if args.mode == "analog" and not (args.delays or setup.uplink or device.kind == "wav"):
        raise InputError("an analog array needs its delay tables; publish them with --delays PORT")
    check_real_array(device, setup, args.mode == "digital")


def _check_file(
    args: argparse.Namespace, setup: Setup, device: Device, channels: int, sweeps: int
) -> None:
    if not sweeps or args.calibrate:
        raise InputError("a file holds so many sweeps; give --frames N, and no --calibrate")
    rate_hz, samples = (
        device.tuning.rate_hz,
        (sweeps * len(setup.sweep) + CLOSING_FRAMES) * setup.frame.length,
    )
    real = fits_below(setup, rate_hz)
    tracks, length = (
        (channels, samples * rate_hz / setup.sample_rate_hz) if real else (2 * channels, samples)
    )
    if max(length, rate_hz) * tracks * SAMPLE_BYTES > MOST_WAV_BYTES:
        raise InputError(
            "a WAV file holds at most 4 GB, also in a second; lower --frames or --rate"
        )
    writable_path(device.arguments, args.force)


def _emulation(args: argparse.Namespace, users: Users) -> dict[str, Any]:
    """The transmitter's arguments for the user that it plays; of a file's users, the first."""
    if args.channel or ((args.scatterers_m or args.reflectors_m) and args.channel_spread_s is None):
        note("the channel shapes the frame; put it in a scenario that the receiver reads too")
    return {"channel": next(iter(users)).channel, "snr_db": users.snr_db, "seed": users.seed}
