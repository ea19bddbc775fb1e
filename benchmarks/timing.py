# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole process's CPU time, and the unit in which the estimators' costs are stated."""

import time
import timeit
from collections.abc import Callable

import numpy as np

import pzoom


def cpu_s(job: Callable[[], object], count: int = 1, repeat: int = 5) -> float:
    """For one call, over all threads, as the least of `repeat` runs of `count` calls."""
    return min(timeit.repeat(job, timer=time.process_time, number=count, repeat=repeat)) / count


def sum_s() -> float:
    """The CPU time of "a sum": one 511 × 255 pattern, summed directly in NumPy."""
    # Once it has freed a large block, glibc reuses the sum's memory. Until then page faults nearly
    # double the sum's time, which would flatter every ratio.
    np.ones(3_000_000)
    setup = pzoom.Setup()
    channel = pzoom.Channel.from_geometry(setup, (3.0, 0.0, 15.0))
    word = setup.codeword(setup.sweep[0])
    gains, delays_s = channel.gains[:, 0] * word.weights, channel.delays_s[:, 0] + word.delays_s
    turns = -2j * np.pi * setup.band.frequencies_hz
    return cpu_s(lambda: np.einsum("n,nm->m", gains, np.exp(np.outer(delays_s, turns))), 10)
