# SPDX-License-Identifier: GPL-3.0-or-later
"""Two conventions of other tools that a table of paths shows by itself.

Gains and delays are [user, element, path] throughout.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.model.types import Complexes, Indices, Reals

# A file has one convention, so a sample of its users shows it.
MOST_USERS = 32
# An element's first arrival is the earliest path within 20 dB of its strongest.
LEAST_AMPLITUDE = 0.1
# How often gains of random phase may pass for baseband ones.
FALSE_ALARM = 1e-6
# Near broadside the phase turns slowly, and shows above the array's errors only over several
# elements. Over more than this share of the array, the errors of its modules could mimic it.
LAGS, LONGEST_LAG = (1, 2, 4, 8, 16, 32), 1 / 16
# Gains whose sum is this coherent cost a beam 2% of its power, whichever way they are read.
HARMLESS_COHERENCE = 0.99
# So many evenly spaced delays are a filter's taps, whose gains carry each element's own delay.
FEWEST_TAPS = 8


def holds_carrier_phase(
    gains: NDArray[Any], delays_s: Reals, order: Indices, carrier_hz: float
) -> bool:
    """Whether the gains plainly hold exp(−j2π·carrier·delay).

    The phase of a passband gain barely changes from one element to the next, and that of a baseband
    gain turns with the delay. So compare the mean step of phase between neighbours, which `order`
    lists, as it is and with the carrier's part taken out. Errors of the array are in both, and
    shade only weights the steps. Among K random steps, taking it out shrinks the mean by a factor r
    with a chance below (2 / r)^K.
    """
    stride = -(-len(gains) // MOST_USERS)
    users = zip(gains[::stride], delays_s[::stride], strict=True)
    arrivals = [_first_arrivals(each[order], each_s[order]) for each, each_s in users]
    if all(abs(first.sum()) >= HARMLESS_COHERENCE * np.abs(first).sum() for first, _ in arrivals):
        return False
    lags = [lag for lag in LAGS if lag == 1 or lag <= LONGEST_LAG * len(order)]
    return any(_turn_with_delay(arrivals, lag, carrier_hz) for lag in lags)


def _turn_with_delay(arrivals: list[tuple[Complexes, Reals]], lag: int, carrier_hz: float) -> bool:
    """The test, on the steps between elements that are `lag` apart."""
    as_given = without_carrier = 0.0
    counts = []
    for first, first_s in arrivals:
        steps = first[lag:] * first[:-lag].conj()
        if not steps.any():
            continue
        weights = np.abs(steps) / np.abs(steps).sum()
        turns = np.exp(2j * np.pi * carrier_hz * (first_s[lag:] - first_s[:-lag]))
        as_given += weights @ np.abs(np.angle(steps))
        without_carrier += weights @ np.abs(np.angle(steps * turns))
        counts.append(1 / (weights @ weights))
    # The users share the array's errors, so they count as one.
    return bool(counts and as_given > 2 * FALSE_ALARM ** (-1 / np.mean(counts)) * without_carrier)


def _first_arrivals(gains: NDArray[Any], delays_s: Reals) -> tuple[Complexes, Reals]:
    """A ray tracer lists each element's paths in an order of its own."""
    amplitudes = np.abs(gains)
    strong = amplitudes >= LEAST_AMPLITUDE * amplitudes.max(axis=1, keepdims=True)
    chosen = np.arange(len(gains)), np.where(strong, delays_s, np.inf).argmin(axis=1)
    return gains[chosen].astype(complex), delays_s[chosen]


def shares_delays(gains: NDArray[Any], delays_s: Reals) -> bool:
    """Whether every path of every user reaches all the elements at once."""
    shared = False
    for user_gains, user_delays_s in zip(gains, delays_s, strict=True):
        lit = user_gains != 0
        if lit.sum(axis=0).max() < 2:
            continue
        latest_s = np.where(lit, user_delays_s, -np.inf).max(axis=0)
        if (lit & (user_delays_s != latest_s)).any():
            return False
        steps_s = np.diff(np.sort(user_delays_s[0]))
        if len(steps_s) + 1 >= FEWEST_TAPS and np.ptp(steps_s) < 1e-3 * steps_s.mean():
            return False
        shared = True
    return shared
