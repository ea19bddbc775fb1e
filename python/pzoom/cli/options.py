# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that describe a set-up, shared by the commands."""

import argparse
from typing import Any

from pzoom.errors import InputError
from pzoom.files.scenario import (
    GEOMETRY_KEYS,
    IMPAIRMENT_KEYS,
    SCENARIO_KEYS,
    canonical,
    read_scenario,
)
from pzoom.signals.impairments import Impairments
from pzoom.units import quantity

DEFAULT_ESTIMATOR = "auto"
# The option, its scenario key, the name of its value, and its help.
_SETUP_OPTIONS = (
    ("--elements", "elements", "N", "511 for a line, 127x127 for a grid (511)"),
    ("--spacing", "spacing_m", "M", "element spacing (half a wavelength)"),
    ("--modules", "modules", "N", "equal parts of the array: 4, or 2x2 for a grid (1)"),
    ("--facing", "facing", "AXIS", "towards the users of a file's array: x, 0,-1,0 or --facing=-y"),
    ("--element-pattern", "element_pattern", "Q", "an element's power falls as cos^Q (0)"),
    ("--taper-db", "taper_db", "DB", "deliberate fall of the amplitude to each edge (0)"),
    ("--carrier", "carrier_hz", "HZ", "carrier frequency (30e9)"),
    ("--bandwidth", "bandwidth_hz", "HZ", "bandwidth (3e9)"),
    ("--subcarriers", "subcarriers", "M", "subcarriers (255)"),
    ("--wave-speed", "wave_speed_mps", "M/S", "speed of the wave (light)"),
    ("--fft-size", "fft_size", "N", "FFT size, which sets the sample rate (1.25 × subcarriers)"),
    ("--edge-nulls", "edge_nulls", "N", "unused subcarriers at each end of the band (0)"),
    ("--dc-nulls", "dc_nulls", "N", "unused subcarriers around the carrier (0)"),
    ("--interleave", "interleave", "K", "shifted sweeps, estimated jointly (1)"),
    ("--confirm", "confirm", "J", "most follow-up pilots (0; with auto, 7)"),
    ("--symbols", "symbols", "S", "OFDM symbols averaged in each pilot (1)"),
    ("--hardware", "hardware", "KIND", "delay, delay-phase or phase (delay)"),
    ("--delay-limit", "delay_limit_s", "S", "longest delay of the hardware (none)"),
    ("--delay-step", "delay_step_s", "S", "delay resolution of the hardware (none)"),
    ("--channel-spread", "channel_spread_s", "S", "how long echoes last (from the channel)"),
    ("--guard", "guard_s", "S", "cyclic guard (delay span plus echoes)"),
    ("--threshold", "threshold", "TAU", "edge threshold, as a share of the peak amplitude (0.4)"),
    ("--false-alarm", "false_alarm", "P", "chance that noise is taken for a user (0.005)"),
    ("--offset-range", "offset_range", "N", "largest offset in subcarriers, for version 1 (7)"),
    ("--frame-version", "frame_version", "N", "1 to work with an earlier release's frames (2)"),
)


def listed(text: str) -> list[str]:
    """The items of an option's value, which commas separate."""
    return text.split(",")


def _gaps(text: str) -> list[str] | list[list[str]]:
    return (
        [listed(side) if side else [] for side in text.split("/")] if "/" in text else listed(text)
    )


def add_setup_options(parser: argparse.ArgumentParser, positional: bool = True) -> None:
    """Add the scenario file, and an option for each field of the set-up."""
    about = "options override it, and it overrides the paper's reference case"
    if positional:
        parser.add_argument("scenario", nargs="?", metavar="SCENARIO.toml", help=about)
    else:
        parser.add_argument("--scenario", metavar="SCENARIO.toml", help=about)
    group = parser.add_argument_group("set-up", "Units are SI; 30GHz, 30G, 60ns and 60n work too.")
    for flag, key, value, text in _SETUP_OPTIONS:
        group.add_argument(flag, dest=key, metavar=value, help=text)
    group.add_argument(
        "--sector", dest="sector_deg", nargs=2, metavar=("FROM", "TO"), help="degrees (-90 90)"
    )
    group.add_argument(
        "--prefocus",
        dest="prefocus_m",
        nargs=2,
        metavar=("NEAR", "FAR"),
        help="focus the interleaved sweeps within these ranges, in metres (none)",
    )
    group.add_argument(
        "--gaps",
        dest="gaps_m",
        type=_gaps,
        metavar="M,M,…",
        help="between modules, beyond one spacing; on a grid, ALONG_X/ALONG_Y (0)",
    )
    group.add_argument(
        "--missing-elements", type=listed, metavar="I,J,…", help="empty places, counted from 0"
    )
    group.add_argument(
        "--element-gains", type=listed, metavar="A,B,…", help="each element's known amplitude (1)"
    )
    group.add_argument(
        "--mirror",
        action=argparse.BooleanOptionalAction,
        help="follow each zoomed pilot by its mirror image, for shade and echoes",
    )
    group.add_argument(
        "--short-sweep",
        action=argparse.BooleanOptionalAction,
        help="planar arrays: a coarse sweep, then only the rows near the user",
    )
    group.add_argument(
        "--uplink",
        action=argparse.BooleanOptionalAction,
        help="the user sends, and the array receives",
    )
    group.add_argument(
        "--preamble",
        action=argparse.BooleanOptionalAction,
        help="frames that can be found in raw samples (with radios, recordings and impairments)",
    )


def add_estimator_option(parser: argparse.ArgumentParser, default: str = DEFAULT_ESTIMATOR) -> None:
    """Add --estimator."""
    about = f"auto, closed-form, fit, coherent or joint ({default})"
    parser.add_argument("--estimator", metavar="NAME", help=about)


def add_impairment_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for each of the receiver's faults."""
    group = parser.add_argument_group(
        "impairments",
        "With any of these, frames get a preamble and go through frame sync. Levels are over a "
        "perfectly focused beam.",
    )
    group.add_argument(
        "--random-timing", action="store_true", default=None, help="start at an unknown time"
    )
    group.add_argument("--carrier-offset", metavar="SUBCARRIERS", help="such as -3.4")
    group.add_argument("--clock-ppm", metavar="PPM", help="error of the receiver's sample clock")
    group.add_argument("--dc-db", metavar="DB", help="a DC spike")
    group.add_argument("--adc-bits", metavar="N", help="resolution of the converter")
    group.add_argument("--lost-samples", metavar="N", help="cut from each user's first sweep")
    group.add_argument("--gap-samples", metavar="N", help="zeros put into each user's first sweep")
    group.add_argument("--leakage-db", metavar="DB", help="the transmitter's LO")
    group.add_argument(
        "--tone",
        dest="tones",
        nargs=2,
        action="append",
        metavar=("SUBCARRIER", "DB"),
        help="a spur; may be repeated",
    )
    group.add_argument("--burst-db", metavar="DB", help="another transmitter, a tenth of the time")
    group.add_argument("--clip-db", metavar="DB", help="the level at which I and Q clip")
    group.add_argument("--phase-noise-deg", metavar="DEG", help="RMS wander over one symbol")
    group.add_argument("--droop-db", metavar="DB", help="a filter's loss at the band's edges")
    group.add_argument("--swap-iq", action="store_true", default=None, help="exchange I and Q")


def impairments_from(fields: dict[str, Any]) -> Impairments | None:
    """The impairments that `fields` name, if any."""
    given = {key: fields[key] for key in IMPAIRMENT_KEYS if key in fields}
    return Impairments(**given) if given else None


def option(args: argparse.Namespace, name: str, unit: str = "", default: Any = None) -> Any:
    """The number that an option holds, which may carry a unit: "hz", "s" or "db"."""
    text = getattr(args, name)
    if text is None:
        return default
    flag = "--" + name.replace("_", "-")
    try:
        return quantity(f"_{unit}", text)
    except InputError as error:
        raise InputError(f"{flag}:{str(error).partition(':')[2]}") from None


def hertz_unit(name: str, value: float) -> str:
    """The unit in which a bare number for an option in hertz was most likely meant."""
    if name == "frequency":
        return "GHz" if value < 70 else "MHz"
    return "MHz" if abs(value) < 100 else "kHz"


def given_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The scenario keys that the options set."""
    given = {key: vars(args).get(key) for key in SCENARIO_KEYS}
    return canonical({key: each for key, each in given.items() if each is not None}, SCENARIO_KEYS)


def scenario_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The scenario file's keys, overridden by the options that were given."""
    given = given_fields(args)
    fields = read_scenario(args.scenario) if args.scenario else {}
    # Of a link's users, a command that serves one takes the first.
    if isinstance(users_m := fields.get("users_m"), list) and users_m:
        fields.setdefault("user_m", users_m[0])
    # A channel is either simulated or supplied, and an option decides which.
    for key, rivals in ("channel", GEOMETRY_KEYS), ("user_m", ("channel",)):
        if key in given:
            fields = {name: value for name, value in fields.items() if name not in rivals}
    return {**fields, **given}
