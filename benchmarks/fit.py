# SPDX-License-Identifier: GPL-3.0-or-later
"""The pattern kernel and the estimators against one direct NumPy sum. Exits with 1 on a miss.

Times are the whole process's, so they count any thread of the BLAS that spins idle.
"""

import statistics
import sys
from collections.abc import Callable

import numpy as np
from scenes import random_user
from timing import cpu_s, sum_s

import pzoom
from pzoom import _kernels
from pzoom.model.response import Response

USERS, ROUNDS = 100, 5
# In sums. `auto` is `fit` here, checked against the complex values.
LIMITS = {"fit": 0.15, "coherent": 0.4, "auto": 0.4}
LEAST_SPEED_UP, MOST_GROWTH = 100, 12


def in_sums(job: Callable[[], object], count: int = 1) -> float:
    """The median over rounds that each time the sum as well, since a shared machine drifts."""
    job()
    return statistics.median(cpu_s(job, count, repeat=3) / sum_s() for _ in range(ROUNDS))


def costs(subcarriers: int, estimators: list[str]) -> dict[str, float]:
    """In sums: of one pattern, and each estimator's mean over the reference case."""
    setup, rng = pzoom.Setup(subcarriers=subcarriers), np.random.default_rng(1)
    users = [random_user(setup, rng) for _ in range(USERS)]
    patterns = [pzoom.measure(setup, user.channel, user.paper_snr_db, rng) for user in users]
    kernel = Response(setup, setup.sweep, np.ones((1, subcarriers), bool))

    def mean(estimator: str) -> float:
        return in_sums(lambda: [pzoom.locate(each, estimator) for each in patterns]) / USERS

    pattern = in_sums(lambda: kernel.to_channel(users[0].channel), 1000)
    return {"pattern": pattern, **{name: mean(name) for name in estimators}}


def main() -> int:
    """Print the ratios and their limits."""
    found, wide = costs(255, list(LIMITS)), costs(2550, ["fit"])
    speed_up = 1 / found["pattern"]
    print(f"a direct NumPy sum, 511 x 255: {sum_s() * 1e3:.1f} ms")
    print(
        f"{_kernels.instruction_set()} kernel: {speed_up:.0f} times faster "
        f"(at least {LEAST_SPEED_UP})"
    )
    for name, limit in LIMITS.items():
        print(f"one {name}: {found[name]:.3f} of a sum (at most {limit})")
    growth = [wide[name] / found[name] for name in wide]
    print(
        f"ten times the subcarriers: kernel x {growth[0]:.1f}, fit x {growth[1]:.1f} "
        f"(at most {MOST_GROWTH})"
    )
    slow = any(found[name] > limit for name, limit in LIMITS.items())
    return int(slow or speed_up < LEAST_SPEED_UP or max(growth) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
