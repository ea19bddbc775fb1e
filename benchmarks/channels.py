# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on echoes and shade: the tables of docs/reference/results.md for real channels."""

import argparse
import time

import numpy as np
from accuracy import row
from real_channels import NAMES, trials

WAYS = {
    "fit": ("fit", {}),
    "confirm": ("fit", {"confirm": 7}),
    "joint": ("joint", {"mirror": True}),
    "auto": ("auto", {}),
    "open": ("auto", {"feedback": False}),
}


def main() -> None:
    """Print a row for each way of training and each kind of channel."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--kinds", nargs="+", choices=NAMES, default=NAMES)
    args = parser.parse_args()
    figures = "share", "its standard error", "ok", "misled", "pilots", "most pilots"
    row("way", "kind", *figures, "within 2σ", "beyond 5σ", "seconds a user")
    for way in args.ways:
        estimator, options = WAYS[way]
        for kind in args.kinds:
            start = time.process_time()
            found = trials(kind, estimator, args.users, args.seed, **options)
            row(
                way,
                kind,
                f"{found.share.mean():.3f}",
                f"{found.share.std() / np.sqrt(args.users):.3f}",
                *(f"{each.mean():.0%}" for each in (found.ok, found.misled)),
                f"{found.pilots.mean():.1f}",
                f"{found.pilots.max():.0f}",
                *found.coverage(),
                f"{(time.process_time() - start) / args.users:.2f}",
            )


if __name__ == "__main__":
    main()
