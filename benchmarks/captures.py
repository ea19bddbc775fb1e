# SPDX-License-Identifier: GPL-3.0-or-later
"""Users who are found and misled in faulty captures: the table of docs/radios/captures.md."""

import argparse

import numpy as np
from spoilt import FAULTS, Capture, retuned


def main() -> None:
    """Each fault at each of its levels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--snr-db", type=float, default=40)
    parser.add_argument("--estimator", default="fit")
    parser.add_argument("--only", nargs="+", default=[*FAULTS, "retune"], metavar="FAULT")
    args = parser.parse_args()
    capture = Capture(args.users, args.seed, snr_db=args.snr_db)
    print("fault, level: found, found of those not hit, misled")
    for name in (each for each in FAULTS if each in args.only):
        fault, levels = FAULTS[name]
        for level in levels:
            capture.hit[:] = False
            found, misled, *_ = capture.score(fault(capture, level), args.estimator)
            spared = found[~capture.hit].mean()
            print(
                f"{name}, {level:g}: {found.mean():.1%} {spared:.1%} {misled.mean():.1%}",
                flush=True,
            )
    if "retune" in args.only:
        rng = np.random.default_rng(args.seed)
        found, misled = np.mean([retuned(rng, args.snr_db) for _ in range(args.users)], axis=0)
        print(f"one of eight channels 90° off, auto: {found:.1%} - {misled:.1%}")


if __name__ == "__main__":
    main()
