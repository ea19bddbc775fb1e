# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and tune a device, shared by tx, rx and calibrate."""

import argparse
import math

from pzoom.blocks.recording_source import replay
from pzoom.cli.options import hertz_unit, option, scenario_fields
from pzoom.cli.output import note
from pzoom.cli.played_rate import choose_streams, played_rate_hz
from pzoom.cli.uplink import channel_order
from pzoom.cli.users import shared_setup
from pzoom.errors import InputError, choice, number, positive, whole
from pzoom.files.recording import Recording
from pzoom.flowgraphs.links import KINDS, Device, Inlet
from pzoom.flowgraphs.sockets import endpoint
from pzoom.flowgraphs.sound import SOUND_RATE_HZ
from pzoom.flowgraphs.tuning import Tuning
from pzoom.model.setup import Setup
from pzoom.signals.impairments import same_rate
from pzoom.signals.passband import fits_below
from pzoom.units import missing_unit

ZMQ_RATE_HZ = 2e6
SLOWEST_HZ = 1000
# A WAV header counts the bytes of a second in 32 bits, and I and Q take four.
FASTEST_WAV_HZ = 1e9
_EXAMPLES = "soapy:driver=hackrf, uhd:serial=31A4, zmq:5555, wav:pilot.wav or audio:default"


def add_device_options(parser: argparse.ArgumentParser, duration: str = "until Ctrl-C") -> None:
    """Add the device, its tuning, the feedback and the duration."""
    group = parser.add_argument_group("device")
    group.add_argument("--device", metavar="KIND:ARGS", help=f"such as {_EXAMPLES}")
    group.add_argument("--frequency", metavar="HZ", help="to tune a radio to; there is no default")
    group.add_argument(
        "--rate",
        metavar="HZ",
        help="samples a second, when emulating (the set-up's; zmq: 2e6), or of sound (48000)",
    )
    group.add_argument("--gain", metavar="DB", help="of every channel (a moderate one)")
    group.add_argument("--antenna", metavar="NAME", help="port of every channel (the driver's)")
    group.add_argument(
        "--lo-offset", metavar="HZ", help="0 for none (just outside the band, where possible)"
    )
    group.add_argument(
        "--feedback", metavar="[HOST:]PORT", help="where tx listens for the receiver, over ZeroMQ"
    )
    group.add_argument("--duration", metavar="S", help=f"stop after so long ({duration})")


def add_swap_option(group: argparse._ArgumentGroup) -> None:
    """Add what `open_inlet` reads."""
    group.add_argument(
        "--swap-iq", action="store_true", help="swap I and Q, for a band that arrives mirrored"
    )


def open_inlet(args: argparse.Namespace, device: Device, setup: Setup, digital: bool) -> Inlet:
    """Open the receiving device, and say how a radio was set.

    digital: with a channel for each element.
    """
    order = (channel_order(scenario_fields(args)) or range(setup.array.size)) if digital else [0]
    if device.kind == "wav":
        recording = Recording(device.arguments)
        choose_streams(recording, setup, digital, order)
        source = replay(recording, played_rate_hz(recording, setup, option(args, "rate", "hz")))
        return Inlet(source, setup, args.swap_iq, order)
    inlet = Inlet(device, setup, args.swap_iq, order)
    if inlet.radio:
        note(inlet.radio.summary)
    return inlet


def link_setup(args: argparse.Namespace) -> Setup:
    """The set-up that both ends must share."""
    setup = shared_setup(scenario_fields(args))
    if not setup.preamble:
        raise InputError("a receiver finds frames by their preamble; do not turn it off")
    return setup


def device_from(args: argparse.Namespace, setup: Setup) -> Device:
    """The device that the options name. Nothing is opened yet."""
    kind, _, arguments = (args.device or "").partition(":")
    if kind == "tcp":
        kind, arguments = "zmq", args.device
    if not arguments.strip(" ,"):
        raise InputError(f"name the device in full with --device, such as {_EXAMPLES}")
    choice("kind of device", kind, KINDS)
    if kind in ("wav", "audio"):
        return Device(kind, arguments, Tuning(setup.carrier_hz, _sound_rate_hz(args, kind, setup)))
    rate_hz = _rate_hz(args, ZMQ_RATE_HZ if kind == "zmq" else setup.sample_rate_hz)
    rate_hz = number("--rate", rate_hz, SLOWEST_HZ, 1e11)
    if kind == "zmq":
        return Device(kind, endpoint("--device zmq:", arguments), Tuning(setup.carrier_hz, rate_hz))
    if "=" not in arguments:
        raise InputError(f"a device's arguments are key=value, such as {_EXAMPLES}")
    if args.frequency is None:
        raise InputError("give the radio's --frequency; there is no default")
    tuning = Tuning(
        positive("--frequency", option(args, "frequency", "hz")),
        rate_hz,
        _finite(args, "gain", "db"),
        args.antenna,
        _finite(args, "lo_offset", "hz"),
        occupied=setup.bandwidth_hz / setup.sample_rate_hz,
        emulating=not same_rate(rate_hz, setup.sample_rate_hz),
    )
    return Device(kind, arguments, tuning)


def _rate_hz(args: argparse.Namespace, default_hz: float, unit: str | None = None) -> float:
    """What --rate gives. A number too low to be a rate was meant in `unit`, or the usual one."""
    rate_hz: float = option(args, "rate", "hz", default_hz)
    if args.rate is not None and 0 < rate_hz < SLOWEST_HZ:
        slip = missing_unit("--rate", rate_hz, "Hz", unit or hertz_unit("rate", rate_hz))
        raise InputError(
            f"--rate must be at least {SLOWEST_HZ}, and {slip.removeprefix('--rate ')}"
        )
    return rate_hz


def _sound_rate_hz(args: argparse.Namespace, kind: str, setup: Setup) -> int:
    """Of a sound card, or of a WAV file, which may hold I and Q instead."""
    for name in "frequency", "gain", "antenna", "lo_offset":
        if getattr(args, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} sets a radio, and {kind}: is none; leave it out"
            )
    if args.feedback is not None and kind == "wav":
        raise InputError("a file cannot answer requests; leave out --feedback, and add --mirror")
    if kind == "audio" or fits_below(setup, SOUND_RATE_HZ):
        usual_hz: float = SOUND_RATE_HZ
    else:
        usual_hz = setup.sample_rate_hz if setup.sample_rate_hz <= FASTEST_WAV_HZ else ZMQ_RATE_HZ
    return whole("--rate", _rate_hz(args, round(usual_hz), "kHz"), SLOWEST_HZ, FASTEST_WAV_HZ)


def check_real_array(device: Device, setup: Setup, digital: bool) -> None:
    """A real array must use the set-up's band; only an emulated one may be scaled."""
    tuning = device.tuning
    if device.is_radio and not same_rate(tuning.rate_hz, setup.sample_rate_hz):
        raise InputError(
            f"a real array needs the set-up's {setup.sample_rate_hz:.9g} samples a second; leave "
            "out --rate, and change --bandwidth"
        )
    if digital and not math.isclose(tuning.frequency_hz, setup.carrier_hz):
        raise InputError(
            f"the array {'receives' if setup.uplink else 'radiates'} at --frequency "
            f"{tuning.frequency_hz:g}, but the set-up's carrier is {setup.carrier_hz:g}; set "
            "--carrier to match, at both ends"
        )


def _finite(args: argparse.Namespace, name: str, unit: str) -> float | None:
    value = option(args, name, unit)
    return None if value is None else number("--" + name.replace("_", "-"), value)


def feedback_address(args: argparse.Namespace, setup: Setup) -> str | None:
    """The address that --feedback names."""
    if args.feedback is not None and setup.uplink:
        raise InputError("in the uplink the estimate arises at the array; leave out --feedback")
    return None if args.feedback is None else endpoint("--feedback", args.feedback)


def duration_s(args: argparse.Namespace, default_s: float = math.inf) -> float:
    """The seconds that --duration names."""
    given = option(args, "duration", "s")
    return default_s if given is None else positive("--duration", given)
