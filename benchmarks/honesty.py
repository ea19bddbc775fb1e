# SPDX-License-Identifier: GPL-3.0-or-later
"""How often a trusted answer misleads, over the SNR and the size of the array.

Each cell pools the kinds of channel. It has the share of the users whose status is `ok` or
`far_field`, and then the number who get that status and under half the power. Users stand 4 to 24
apertures away, unless --ranges is given.
"""

import argparse
import itertools

import numpy as np
from accuracy import row
from real_channels import KINDS, trials

import pzoom

APERTURES = 4, 24
USUAL_KINDS = "free", "ground", "wall", "cable", "shade", "taper", "all_at_once"


def main() -> None:
    """Print a row for each estimator and size, with a cell for each SNR."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=20, help="of each kind, in each cell")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr-db", nargs="+", type=float, default=[10, 15, 20, 26, 33, 45])
    parser.add_argument("--elements", nargs="+", type=int, default=[8, 32, 128, 511])
    parser.add_argument("--estimators", nargs="+", default=["auto"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=USUAL_KINDS)
    parser.add_argument("--ranges", nargs=2, type=float, metavar="M")
    parser.add_argument("--open-loop", action="store_true", help="send the sweep alone")
    args = parser.parse_args()
    print(f"{args.users * len(args.kinds)} users in each cell")
    row("estimator", "elements", *(f"{each:g} dB" for each in args.snr_db))
    misled_in = dict.fromkeys(args.kinds, 0)
    for estimator, elements in itertools.product(args.estimators, args.elements):
        aperture_m = pzoom.Setup(elements=elements).array.aperture_m
        ranges_m = args.ranges or (APERTURES[0] * aperture_m, APERTURES[1] * aperture_m)
        how = {"ranges_m": ranges_m, "feedback": not args.open_loop, "elements": elements}
        cells = []
        for snr_db in args.snr_db:
            # Each kind has users of its own.
            runs = {
                kind: trials(kind, estimator, args.users, 100 * args.seed + k, snr_db, **how)
                for k, kind in enumerate(args.kinds)
            }
            trusted = np.mean([run.trusted for run in runs.values()])
            cells.append(f"{trusted:.0%}, {sum(run.misled.sum() for run in runs.values()):.0f}")
            for kind, run in runs.items():
                misled_in[kind] += int(run.misled.sum())
        row(estimator, str(elements), *cells)
    print("misled in all:", ", ".join(f"{kind} {count}" for kind, count in misled_in.items()))


if __name__ == "__main__":
    main()
