# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom train` with `fit`: many users, and large planes. Exits with 1 on a miss."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scenes import random_user
from timing import sum_s

import pzoom

USERS = 1000
MOST_SUMS = 500


def train(*words: object) -> tuple[float, float, float, float]:
    """Seconds on the clock and on the CPU, peak megabytes, and the mean measured gain."""
    command = [
        sys.executable,
        "-m",
        "pzoom",
        "train",
        "--estimator",
        "fit",
        "--json",
        *map(str, words),
    ]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        gains = [json.loads(line)["measured_gain"] for line in process.stdout or ()]
        usage = os.wait4(process.pid, 0)[2]
    cpu_s = usage.ru_utime + usage.ru_stime
    return time.perf_counter() - start, cpu_s, usage.ru_maxrss / 1024, float(np.mean(gains))


def many_users() -> bool:
    """The reference case, from one file."""
    setup, rng = pzoom.Setup(), np.random.default_rng(1)
    channels = [random_user(setup, rng).channel for _ in range(USERS)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "users.npz"
        paths = {
            "a": [each.gains for each in channels],
            "tau": [each.delays_s for each in channels],
        }
        np.savez(path, fc=setup.carrier_hz, elem_pos=setup.array.positions_m, **paths)
        seconds, _, megabytes, gain = train("--channel", path)
    print(
        f"{USERS} users: {USERS / seconds:.0f} a second (at least 20), {megabytes:.0f} MB "
        f"(under 300), gain {gain:.3f}"
    )
    return USERS / seconds >= 20 and megabytes < 300


def large_planes() -> bool:
    """Square arrays with as many subcarriers as columns, and the user two apertures away."""
    costs = []
    for side in 127, 255, 511:
        user_m = np.array([0.2, 0.2, 0.96]) * side * 0.01
        snr_db = 30 * math.log10(side) - 10
        words = "--subcarriers", side, "--snr-db", snr_db, "--user", *user_m
        seconds, cpu_s, megabytes, gain = train("--elements", f"{side}x{side}", *words)
        costs.append(cpu_s / side**3 / math.log(side**2))
        print(
            f"{side} x {side}: {seconds:.1f} s, {megabytes:.0f} MB, gain {gain:.3f}; CPU over "
            f"elements x subcarriers x log(elements): {costs[-1] / costs[0]:.2f} of the first"
        )
    sums = cpu_s / sum_s()
    print(f"511 x 511, the whole process's CPU: {sums:.0f} sums (at most {MOST_SUMS})")
    return sums <= MOST_SUMS and megabytes < 1000 and costs == sorted(costs, reverse=True)


if __name__ == "__main__":
    sys.exit(not all([many_users(), large_planes()]))
