# SPDX-License-Identifier: GPL-3.0-or-later
"""The pattern kernel and the whole fit against one direct NumPy sum. Exits with 1 on a miss."""

import sys
import time
import timeit
from collections.abc import Callable

import numpy as np
from scenes import random_user

import pzoom
from pzoom import _kernels
from pzoom.model.response import Response


def cpu_ms(job: Callable[[], object], count: int) -> float:
    """For one call, as the least of five runs."""
    return min(timeit.repeat(job, timer=time.thread_time, number=count, repeat=5)) / count * 1e3


def times_ms(subcarriers: int) -> tuple[float, float, float]:
    """The direct sum, the kernel, and the mean fit over the reference case."""
    setup, rng = pzoom.Setup(subcarriers=subcarriers), np.random.default_rng(1)
    users = [random_user(setup, rng) for _ in range(100)]
    patterns = [pzoom.measure(setup, user.channel, user.paper_snr_db, rng) for user in users]
    channel, word = users[0].channel, setup.codeword(setup.sweep[0])
    gains, delays_s = channel.gains[:, 0] * word.weights, channel.delays_s[:, 0] + word.delays_s
    kernel = Response(setup, setup.sweep, np.ones((1, subcarriers), bool))
    turns = -2j * np.pi * setup.band.frequencies_hz
    return (
        cpu_ms(lambda: np.einsum("n,nm->m", gains, np.exp(np.outer(delays_s, turns))), 10),
        cpu_ms(lambda: kernel.to_channel(channel), 1000),
        cpu_ms(lambda: [pzoom.locate(each) for each in patterns], 1) / len(patterns),
    )


def main() -> int:
    """Print the times and their ratios."""
    direct, kernel, fit = times_ms(255)
    _, wide_kernel, wide_fit = times_ms(2550)
    print(f"direct NumPy sum, 511 x 255: {direct:.2f} ms")
    print(f"{_kernels.instruction_set()} kernel: {kernel * 1e3:.1f} µs, ", end="")
    print(f"{direct / kernel:.0f} times faster (at least 100)")
    print(f"whole fit: {fit:.2f} ms, {fit / direct:.2f} of the sum (at most 1)")
    growth = wide_kernel / kernel, wide_fit / fit
    print("ten times the subcarriers: kernel x {:.1f}, fit x {:.1f} (at most 12)".format(*growth))
    return int(direct / kernel < 100 or fit > direct or max(growth) > 12)


if __name__ == "__main__":
    sys.exit(main())
