# SPDX-License-Identifier: GPL-3.0-or-later
"""One `joint` estimate from a mirrored pair, against one direct NumPy sum. Exits with 1 on a miss.

The users are those of channels.py, at 40 dB. The time is the whole process's, and their mean.
"""

import argparse
import sys
from functools import partial

import numpy as np
from real_channels import KINDS
from timing import cpu_s, sum_s

import pzoom

# In sums, for an estimate over a ground.
LIMIT = 4


def patterns(kind: str, users: int) -> list[pzoom.Pattern]:
    """One for each user."""
    setup, found = pzoom.Setup(mirror=True), []
    for user in range(users):
        rng = np.random.default_rng([1, user])
        place = pzoom.Point(0.8 * rng.uniform(-1, 1, 2)[0], 0, 1 / rng.uniform(10, 60))
        channel = KINDS[kind](setup, np.array(place.position_m), rng)
        found.append(pzoom.measure(setup, channel, 40, rng))
    return found


def main() -> int:
    """Print each kind's time, and its ratio to the sum."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=100)
    users, ratios = parser.parse_args().users, {}
    for kind in "ground", "free", "wall", "shade", "all_at_once":
        cases = patterns(kind, users if kind == "ground" else max(users // 4, 1))
        pzoom.locate(cases[0], "joint")
        # The machine's speed wanders, so the sum is timed before and after. It is the least of
        # several runs, and each estimate runs once.
        unit_s = sum_s()
        times_s = [cpu_s(partial(pzoom.locate, each, "joint"), repeat=1) for each in cases]
        unit_s = (unit_s + sum_s()) / 2
        ratios[kind] = np.mean(times_s) / unit_s
        print(
            f"{kind}: {np.mean(times_s) * 1e3:.0f} ms, {ratios[kind]:.1f} sums of "
            f"{unit_s * 1e3:.1f} ms" + f" (at most {LIMIT})" * (kind == "ground") + "; "
            f"median {np.median(times_s) / unit_s:.1f}, longest {max(times_s) / unit_s:.0f}"
        )
    return int(ratios["ground"] > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
