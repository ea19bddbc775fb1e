# SPDX-License-Identifier: GPL-3.0-or-later
"""How often a trusted answer misleads, over the SNR and the size of the array.

Each cell has the share of the users whose status is `ok` or `far_field`, and then the share who get
that status and under half the power. Users stand 4 to 24 apertures away, unless --ranges is given.
"""

import argparse
import itertools

from accuracy import row
from real_channels import KINDS, trials

import pzoom

APERTURES = 4, 24


def main() -> None:
    """Print a row for each kind, estimator and size, with a cell for each SNR."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=200, help="in each cell")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr-db", nargs="+", type=float, default=[10, 15, 20, 26, 33, 45])
    parser.add_argument("--elements", nargs="+", type=int, default=[8, 32, 128, 511])
    parser.add_argument("--estimators", nargs="+", default=["auto"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["free"])
    parser.add_argument("--ranges", nargs=2, type=float, metavar="M")
    parser.add_argument("--open-loop", action="store_true", help="send the sweep alone")
    args = parser.parse_args()
    row("kind", "estimator", "elements", *(f"{each:g} dB" for each in args.snr_db))
    for kind, estimator, elements in itertools.product(args.kinds, args.estimators, args.elements):
        aperture_m = pzoom.Setup(elements=elements).array.aperture_m
        ranges_m = args.ranges or (APERTURES[0] * aperture_m, APERTURES[1] * aperture_m)
        how = {"ranges_m": ranges_m, "feedback": not args.open_loop, "elements": elements}
        runs = (trials(kind, estimator, args.users, args.seed, snr, **how) for snr in args.snr_db)
        cells = (f"{run.trusted.mean():.0%}, {run.misled.mean():.1%}" for run in runs)
        row(kind, estimator, str(elements), *cells)


if __name__ == "__main__":
    main()
