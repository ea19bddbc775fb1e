# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that several commands share."""

import argparse
from typing import Any

from pzoom.cli.output import note
from pzoom.errors import InputError
from pzoom.files.scenario import SCENARIO_KEYS
from pzoom.runs.settings import DEFAULT_ESTIMATOR
from pzoom.units import quantity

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
    ("--confirm", "confirm", "J", "most follow-up pilots on a sweep's candidates (0)"),
    ("--training", "training", "KIND", "sweep or coded (by the hardware, and the sweep's length)"),
    ("--coded-pilots", "coded_pilots", "N", "before any feedback (what the hardware needs)"),
    ("--pilots", "pilots", "FILE", "your own in their place: an .npz of delays_s and weights"),
    ("--budget", "budget", "N", "most pilots in a training (64, or 16 more than open it)"),
    ("--symbols", "symbols", "S", "OFDM symbols averaged in each pilot (1)"),
    ("--hardware", "hardware", "KIND", "delay, delay-phase or phase (delay)"),
    ("--subarray", "subarray", "N", "elements behind one delay: 32, or 8x8 on a grid (1)"),
    ("--phase-bits", "phase_bits", "N", "resolution of the phase shifters (ideal)"),
    ("--delay-if", "delay_if_hz", "HZ", "where delays before the mixer act; 0 for baseband"),
    ("--delay-limit", "delay_limit_s", "S", "longest delay of the hardware (none)"),
    ("--delay-step", "delay_step_s", "S", "delay resolution of the hardware (none)"),
    ("--channel-spread", "channel_spread_s", "S", "how long echoes last (from the channel)"),
    ("--guard", "guard_s", "S", "cyclic guard (delay span plus echoes)"),
    ("--threshold", "threshold", "TAU", "edge threshold, as a share of the peak amplitude (0.4)"),
    ("--false-alarm", "false_alarm", "P", "chance that noise is taken for a user (0.005)"),
    ("--offset-range", "offset_range", "N", "largest offset in subcarriers, for version 1 (7)"),
    ("--frame-version", "frame_version", "N", "1 or 2 for an earlier release's frames (3)"),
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
        "--sector-y",
        dest="sector_y_deg",
        nargs=2,
        metavar=("FROM", "TO"),
        help="the same along y, on a grid (-90 90)",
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
    about = f"auto, closed-form, fit, coherent, joint, or your MODULE:FUNCTION ({default})"
    parser.add_argument("--estimator", metavar="NAME", help=about)


def add_mode_option(group: argparse._ArgumentGroup, default: str = "digital") -> None:
    """Add --mode, for an array that receives."""
    group.add_argument(
        "--mode",
        help="with --uplink: digital, for a channel from each element, or analog, for their sum "
        f"({default})",
    )


def add_array_file_option(group: argparse._ActionsContainer) -> None:
    """Add --channel, for a command that simulates no user."""
    group.add_argument("--channel", metavar="FILE", help="take the array from a channel file")


def add_track_options(parser: argparse.ArgumentParser) -> None:
    """Add `--track` and its settings."""
    group = parser.add_argument_group("tracking")
    group.add_argument(
        "--track",
        action=argparse.BooleanOptionalAction,
        help="follow a moving user from sweep to sweep",
    )
    group.add_argument(
        "--acceleration",
        dest="acceleration_mps2",
        metavar="M/S2",
        help="that is usual for the user (1)",
    )
    group.add_argument(
        "--coast", dest="coast_s", metavar="S", help="without the user, until they are lost (1)"
    )
    group.add_argument(
        "--no-phases", action="store_true", default=None, help="track by the energies alone"
    )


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


def option(args: argparse.Namespace, name: str, unit: str = "") -> Any:
    """The number that an option holds, which may carry a unit: "hz", "s" or "db"."""
    text = getattr(args, name)
    if text is None:
        return None
    flag = "--" + name.replace("_", "-")
    try:
        return quantity(f"_{unit}", text)
    except InputError as error:
        raise InputError(f"{flag}:{str(error).partition(':')[2]}") from None


def given_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The scenario keys that the options set."""
    return {key: value for key in SCENARIO_KEYS if (value := vars(args).get(key)) is not None}


def warn_of_minutes(duration: str | None) -> None:
    """An m after a number is milli, in a duration too."""
    if duration and duration.endswith("m"):
        note(f"warning: --duration {duration} is in milliseconds; give minutes as seconds")
