# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed-loop trainings on hardware that can be bought, and on weak signals.

This prints the table of docs/reference/results.md. The pilots include the check of the beam.
"""

import argparse
import time
from typing import Any

import numpy as np
from accuracy import row
from real_channels import Outcome, trials

_PARTS = {"delay_limit_s": 8e-9, "delay_step_s": 62.5e-12, "phase_bits": 6}
_SHIFTERS = {"hardware": "phase", "phase_bits": 6}
_AT_28_GHZ = {"carrier_hz": 28e9, "bandwidth_hz": 2e9}
ARRAYS: dict[str, dict[str, Any]] = {
    "line": {"elements": 512, "subarray": 32, **_PARTS},
    "short": {"elements": 512, "subarray": 32, **_PARTS, "delay_limit_s": 2e-9},
    "phases": {"elements": 512, **_SHIFTERS},
    "kit": {"elements": 16, **_AT_28_GHZ, "bandwidth_hz": 4e8, "ranges_m": (0.5, 5), **_SHIFTERS},
    "tiles": {"elements": "32x32", "subarray": "8x8", "ranges_m": (0.5, 3), **_AT_28_GHZ, **_PARTS},
    "columns": {
        "elements": "32x32",
        "subarray": "1x32",
        "ranges_m": (0.5, 3),
        **_AT_28_GHZ,
        **_PARTS,
    },
    "plane": {"elements": "64x64", "training": "coded", "ranges_m": (1, 6), **_AT_28_GHZ},
    "paper": {},
}
# The array, the kind of channel, the SNR in dB, and the symbols in a pilot.
ROWS = (
    ("line", "free", 30, 1),
    ("line", "free", 20, 1),
    ("line", "free", 10, 10),
    ("line", "free", 0, 100),
    ("line", "ground", 30, 1),
    ("line", "all_at_once", 30, 1),
    ("short", "free", 30, 1),
    ("phases", "free", 30, 1),
    ("kit", "free", 30, 1),
    ("tiles", "free", 30, 1),
    ("tiles", "ground", 30, 1),
    ("columns", "free", 30, 1),
    ("plane", "free", 35, 1),
    ("paper", "free", 10, 10),
    ("paper", "free", 10, 1),
)


def trained(array: str, kind: str, snr_db: float, symbols: int, users: int, seed: int) -> Outcome:
    """The outcome of one of the `ROWS`."""
    return trials(kind, "auto", users, seed, snr_db, symbols=symbols, **ARRAYS[array])


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--arrays", nargs="+", choices=ARRAYS, default=list(ARRAYS))
    args = parser.parse_args()
    figures = "share", "its standard error", "trusted", "misled", "pilots", "seconds a user"
    row("array", "channel", "SNR, dB", "symbols", *figures)
    for case in (each for each in ROWS if each[0] in args.arrays):
        start = time.process_time()
        found = trained(*case, args.users, args.seed)
        row(
            *map(str, case),
            f"{found.share.mean():.3f}",
            f"{found.share.std() / np.sqrt(args.users):.3f}",
            *(f"{each.mean():.0%}" for each in (found.trusted, found.misled)),
            f"{found.pilots.mean() + 1:.1f}",
            f"{(time.process_time() - start) / args.users:.2f}",
        )


if __name__ == "__main__":
    main()
