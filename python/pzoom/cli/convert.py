# SPDX-License-Identifier: GPL-3.0-or-later
"""Make a channel file from Sionna RT, QuaDRiGa, a folder of Touchstone files, SOFA or WAV."""

import argparse
import math
import shlex

from pzoom.cli.report import describe_array, si
from pzoom.files.channel_file import ChannelFile
from pzoom.files.converters.convert import convert
from pzoom.plain import PLAIN
from pzoom.units import counted, quantity

# The suggested band, as a share of the carrier. Paths get that of the paper's case. A measured
# response gets what it covers, up to that of an experiment in sound.
PATHS_SHARE, RESPONSE_SHARE = 0.1, 0.5
_OPTIONS = (
    ("--spacing", "spacing_m", "M", "put the elements on a line; files count in natural order"),
    ("--positions", "positions_m", "FILE", "or a text file with each element's x, y, z"),
    ("--carrier", "carrier_hz", "HZ", "(the source's; for Touchstone, the middle of the sweep)"),
    ("--wave-speed", "wave_speed_mps", "M/S", "(light; 343 for SOFA and WAV)"),
    ("--facing", "facing", "AXIS", "from the array to its users: x, =-y or 1,1,0"),
    ("--parameter", "parameter", "SIJ", "Touchstone: the channel's S-parameter (S21)"),
    ("--duration", "duration_s", "S", "SOFA and WAV: keep only the start of each response"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("source", metavar="SOURCE", help=".npz, .mat, .sofa, .wav, or a folder")
    parser.add_argument("--output", "--out", required=True, metavar="FILE.npz", help="to write")
    parser.add_argument("--force", action="store_true", help="overwrite the output")
    group = parser.add_argument_group("what the source does not say", "30GHz and 5mm work too.")
    for option, key, value, text in _OPTIONS:
        group.add_argument(option, dest=key, metavar=value, help=text)
    users = group.add_mutually_exclusive_group()
    users.add_argument(
        "--user",
        nargs=3,
        action="append",
        metavar=("X", "Y", "Z"),
        help="a user's true position, for scoring; repeat it for each",
    )
    users.add_argument("--users", metavar="FILE", help="or a text file with them all")
    group.add_argument(
        "--baseband",
        action=argparse.BooleanOptionalAction,
        help="the paths' gains already hold the carrier's phase (as the tool writes them)",
    )


def run(args: argparse.Namespace) -> int:
    """Write the file, and say what is in it."""
    file = convert(
        args.source,
        args.output,
        users_m=quantity("user_m", args.user) or args.users,
        baseband=args.baseband,
        force=args.force,
        **{key: getattr(args, key) for _, key, _, _ in _OPTIONS},
    )
    array = file.lattice.array
    print(
        f"{args.output}: {counted(len(file), 'user')}, {describe_array(array)} "
        f"{si(array.column_spacing_m, 'm')} apart, carrier {si(file.carrier_hz, 'Hz')}\n"
        f"next: pzoom {'plan' if PLAIN else 'train'} --channel {shlex.quote(args.output)} "
        f"--bandwidth {si(_bandwidth_hz(file), 'Hz').replace(' ', '')}"
    )
    return 0


def _bandwidth_hz(file: ChannelFile) -> float:
    """One that the file covers, rounded down to two digits."""
    low_hz, high_hz = file.covered_hz
    widest_hz = 2 * min(file.carrier_hz - low_hz, high_hz - file.carrier_hz)
    share = PATHS_SHARE if high_hz == math.inf else RESPONSE_SHARE
    bandwidth_hz = min(widest_hz, share * file.carrier_hz)
    step_hz = 10.0 ** (math.floor(math.log10(bandwidth_hz)) - 1)
    return math.floor(bandwidth_hz / step_hz + 1e-6) * step_hz
