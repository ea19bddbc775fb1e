# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a radio's channels and band, or an analog array's elements, from a known spot.

Run it at the receiver while pzoom tx --calibrate or --calibrate-array transmits. With --uplink, run
it at the array while pzoom tx --uplink transmits from the spot. Without --device, it measures the
array of a simulation or of a channel file, over the first user.
"""

import argparse
from dataclasses import asdict

import numpy as np

from pzoom.blocks.transmitter import MODES
from pzoom.cli import report
from pzoom.cli.channel_options import add_user_options
from pzoom.cli.devices import add_device_options, add_swap_option, connection_from
from pzoom.cli.options import add_setup_options, given_fields, option, warn_of_minutes
from pzoom.cli.output import note, print_json, results_stream
from pzoom.errors import RunError
from pzoom.files.outputs import figure_path
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.runs.calibrating import PATIENCE_S, SWEEPS, Calibrated, calibrate
from pzoom.units import counted

MOST_NAMED = 40


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_device_options(parser, f"{PATIENCE_S:g}")
    group = parser.add_argument_group("calibration")
    group.add_argument(
        "--mode",
        help=f"the transmitter's: {', '.join(MODES)}",
    )
    group.add_argument("--frames", metavar="N", help=f"sweeps to average ({SWEEPS})")
    group.add_argument(
        "--output", "--out", required=True, metavar="FILE", help="JSON, for --calibration"
    )
    group.add_argument("--force", action="store_true", help="overwrite the files")
    group.add_argument("--plot", metavar="FILE", help="draw the aperture: .png, .svg or .pdf")
    group.add_argument("--json", action="store_true", help="print the file's object")
    add_swap_option(group)
    add_setup_options(parser)
    add_user_options(parser)


def run(args: argparse.Namespace) -> int:
    """Calibrate, and print the result."""
    out = results_stream()
    plot_path = figure_path(args.plot, args.force) if args.plot else None
    try:
        found = calibrate(
            args.scenario,
            output=args.output,
            force=args.force,
            mode=args.mode,
            frames=option(args, "frames"),
            **given_fields(args) | asdict(connection_from(args)),
        )
    except RunError:
        warn_of_minutes(args.duration)
        raise
    if args.json:
        print_json(found.to_dict(), out)
    else:
        if found.snr_db is not None:
            print(f"simulated at {found.snr_db:g} dB focused SNR\n", file=out)
        print(
            _elements(found) if found.pilots else _table(found.setup, found.calibration), file=out
        )
    if plot_path and len(found.calibration.gains) == 1:
        note("the band alone was measured, so there is no aperture to draw")
    elif plot_path:
        from pzoom.plots.aperture import aperture_figure

        aperture_figure(found.setup.array, found.calibration).savefig(plot_path, dpi=130)
    return int(found.delivered is False)


def _elements(fit: Calibrated) -> str:
    gains, alive = fit.calibration.gains, fit.calibration.gains != 0
    dead = np.flatnonzero(~alive)
    named = ", ".join(map(str, dead[:MOST_NAMED])) + ", …" * (len(dead) > MOST_NAMED)
    delay_s = float(fit.calibration.delays_s[alive].std())
    spread_deg = np.angle(gains[alive], deg=True).std()
    return report.aligned(
        [
            ("measured", f"{len(gains)} elements, from {counted(fit.pilots or 0, 'pilot')}"),
            ("gain errors", f"{np.std(20 * np.log10(np.abs(gains[alive]))):.1f} dB RMS"),
            ("phase errors", f"{spread_deg:.1f}° RMS, each known to {fit.phase_std_deg:.1f}°"),
            ("delay errors", f"{report.si(delay_s, 's')} RMS" if delay_s else "none that shows"),
            ("dead elements", named or "none"),
        ]
    )


def _table(setup: Setup, calibration: Calibration) -> str:
    rows = ["channel  gain, dB  phase, °  delay, ns"]
    for index, (gain, delay_s) in enumerate(
        zip(calibration.gains, calibration.delays_s, strict=True)
    ):
        level_db, phase_deg = 20 * np.log10(abs(gain)), np.angle(gain, deg=True)
        rows.append(f"{index:>7}{level_db:>z10.2f}{phase_deg:>z10.1f}{delay_s * 1e9:>z11.3f}")
    ripple_db = np.ptp(20 * np.log10(np.abs(calibration.response[setup.band.active])))
    return "\n".join([*rows, f"\nthe band varies by {ripple_db:.2f} dB"])
