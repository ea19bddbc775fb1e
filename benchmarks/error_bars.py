# SPDX-License-Identifier: GPL-3.0-or-later
"""How often the stated deviations hold, among the `ok` answers of the closed loop.

Each cell has range / angle. benchmarks/channels.py gives the same for each kind of channel, and
--kinds here does so over range and SNR.
"""

import argparse

from accuracy import row
from real_channels import KINDS, trials

RANGES_M = (3, 6), (6, 15), (15, 50), (50, 120)
ESTIMATORS = "closed-form", "fit", "coherent", "joint", "auto"


def main() -> None:
    """Print a row for each kind, estimator and SNR, with a cell for each interval of range."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=200, help="in each cell")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr-db", nargs="+", type=float, default=[33, 45])
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=ESTIMATORS)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["free"])
    args = parser.parse_args()
    row("kind", "estimator", "SNR, dB", *(f"{low}–{high} m: ok, 2σ, 5σ" for low, high in RANGES_M))
    for kind in args.kinds:
        for estimator in args.estimators:
            for snr_db in args.snr_db:
                mirror = estimator == "joint"
                runs = [
                    trials(kind, estimator, args.users, args.seed, snr_db, ranges_m, mirror=mirror)
                    for ranges_m in RANGES_M
                ]
                cells = (", ".join([f"{run.ok.mean():.0%}", *run.coverage()]) for run in runs)
                row(kind, estimator, f"{snr_db:g}", *cells)


if __name__ == "__main__":
    main()
