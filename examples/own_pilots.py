# SPDX-License-Identifier: GPL-3.0-or-later
"""Pilots and an estimator of your own, against gr-pzoom's on equal terms.

python examples/own_pilots.py [USERS]

All four pairs of pilots and estimator get the same hardware, users, SNR and number of pilots.
"""

import sys
from functools import lru_cache

import numpy as np

from pzoom import Codeword, Estimate, Pattern, Point, Setup
from pzoom.studies import load_study, run_study

ELEMENTS, SUBARRAY, PILOTS = 64, 8, 3
# The preset has delays of 8 ns and 6-bit phases, and sweeps the budget.
CASE = {"elements": ELEMENTS, "subarray": SUBARRAY, "subcarriers": 63, "range_m": [1, 5]}
CASE |= {"snr_db": 20, "values": [PILOTS]}
# [place, (u_x, u_y, 1 / range)]: a quarter of a beamwidth apart, on five rings.
PLACES = np.array([(u, 0, k / 4) for u in np.linspace(-0.87, 0.87, 223) for k in range(5)])


def staircase() -> list[Codeword]:
    """Each subarray is half a nanosecond later than the last, and its signs are random."""
    delays_s = 0.5e-9 * (np.arange(ELEMENTS) // SUBARRAY)
    signs = np.random.default_rng(1).choice([-1, 1], (PILOTS, ELEMENTS))
    return [Codeword.from_table(delays_s, each / np.sqrt(ELEMENTS)) for each in signs]


@lru_cache(maxsize=2)
def templates(setup: Setup, pilots: tuple[Codeword, ...]) -> np.ndarray:
    """[place, pilot, subcarrier]: what a user there would receive, with a norm of 1."""
    places_m = np.array([Point(u, 0, max(inverse, 1e-3)).position_m for u, _, inverse in PLACES])
    paths_m = np.linalg.norm(places_m[:, None] - setup.array.positions_m, axis=2)
    delays_s, weights = np.array([[each.delays_s, each.weights] for each in pilots]).swapaxes(0, 1)
    table = np.stack(
        [
            np.exp(-2j * np.pi * hertz * paths_m / setup.wave_speed_mps)
            @ (weights * np.exp(-2j * np.pi * hertz * delays_s)).T
            for hertz in setup.band.frequencies_hz
        ],
        axis=2,
    )
    return table / np.linalg.norm(table, axis=(1, 2), keepdims=True)


def correlate(pattern: Pattern) -> Estimate:
    """The best place on the grid. Each pilot has an unknown phase, and all share one timing."""
    products = templates(pattern.setup, pattern.beams).conj() * pattern.values
    by_timing = np.abs(np.fft.fft(products, 4 * pattern.setup.subcarriers)).sum(axis=1)
    return Estimate("ok", Point(*PLACES[by_timing.max(axis=1).argmax()]))


if __name__ == "__main__":
    users = int(sys.argv[1]) if sys.argv[1:] else 100
    rivals = {"schemes": ["joint"], "estimator": f"{__file__}:correlate"}
    found: dict[tuple[str, str], dict[str, float]] = {}
    for name, keys in ("staircase", {"pilots": staircase()}), ("coded", {"coded_pilots": PILOTS}):
        for row in run_study(load_study("subarrays", trials=users, **CASE, **rivals, **keys)):
            found.setdefault((name, row.scheme), {})[row.metric] = row.value
            if row.metric == "share":
                interval = f"{row.ci_low:.3f} to {row.ci_high:.3f}"
                print(f"{name:9} pilots, {row.scheme:9}  share {row.value:.3f} ({interval})")
