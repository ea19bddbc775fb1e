# SPDX-License-Identifier: GPL-3.0-or-later
"""A walker at 1.5 m/s and about 25 m, with 100 sweeps a second: the gain, tracked and not.

usage: python tracking.py [--no-phases] [WALKS [SNR_DB ...]]

Each walk has its own curve, place, heading and noise. A beam is set once a sweep, and is judged at
a random moment before the next, where the user is by then. The walk is blocked for half a second.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import pzoom

Curve = Callable[[Any], Any]

SETUP, SPEED_MPS, PERIOD_S = pzoom.Setup(), 1.5, 0.01
SWEEPS, SETTLED, BLOCKED = 400, 50, range(300, 350)
# The heading's change after a distance s, for each kind of curve.
CURVES: dict[str, Curve] = {
    "circle of 10 m": lambda s: s / 10,
    "circle of 2 m": lambda s: s / 2,
    "slalom": lambda s: 0.6 * np.sin(2 * np.pi * s / 5),
    "corner": lambda s: np.pi / 2 * np.clip(s - 2, 0, 1),
}
THINNING = 5
# A beam is back once it has this gain.
BACK = 0.8


def route(curve: Curve, rng: np.random.Generator) -> Callable[[float], list[float]]:
    """The position as a function of time."""
    times_s = np.arange(0, (SWEEPS + 1) * PERIOD_S, 1e-3)
    headings = rng.uniform(0, 2 * np.pi) + rng.choice([-1, 1]) * curve(SPEED_MPS * times_s)
    start = 25j * np.exp(1j * rng.uniform(-0.7, 0.7))
    places = start + np.cumsum(SPEED_MPS * 1e-3 * np.exp(1j * headings))
    return lambda at_s: [
        np.interp(at_s, times_s, each) for each in (places.real, 0 * times_s, places.imag)
    ]


def walk(curve: Curve, snr_db: float, seed: list[int], phases: bool) -> tuple[float, ...]:
    """Mean gains tracked and not, sweeps to come back, the share of `ok` that is wrong, and ms."""
    rng = np.random.default_rng(seed)
    position_m, tracker = route(curve, rng), pzoom.Tracker(SETUP, lead_s=None, phases=phases)
    gains, wrong, spent_s = np.zeros((2, SWEEPS)), [], 0.0
    for sweep in range(SWEEPS):
        time_s = sweep * PERIOD_S
        channel = pzoom.Channel.from_geometry(SETUP, position_m(time_s))
        if sweep in BLOCKED:
            channel = pzoom.Channel(0 * channel.gains, channel.delays_s)
        pattern = pzoom.measure(SETUP, channel, snr_db, rng)
        began_s = time.process_time()
        found = tracker.update(pattern, time_s)
        spent_s += time.process_time() - began_s
        # The untracked gain needs far fewer sweeps than the tracked one.
        alone = pzoom.locate(pattern) if sweep % THINNING == 0 else found
        later = pzoom.Channel.from_geometry(SETUP, position_m(time_s + rng.uniform(0, PERIOD_S)))
        gains[:, sweep] = [
            pzoom.beam_gain(SETUP, later, each.point) if each.point else 0
            for each in (found, alone)
        ]
        if found.status == "ok" and found.track.status == "tracking":
            miss = (found.track.position_m - position_m(time_s))[::2]
            wrong.append(miss @ np.linalg.solve(found.track.covariance[:3:2, :3:2], miss) > 5**2)
    back = 1 + np.argmax(np.append(gains[0, BLOCKED.stop :], 1) >= BACK)
    return (
        gains[0, SETTLED : BLOCKED.start].mean(),
        gains[1, SETTLED : BLOCKED.start : THINNING].mean(),
        back,
        np.mean(wrong),
        spent_s / SWEEPS * 1e3,
    )


def main(phases: bool, walks: int = 3, *snrs_db: int) -> None:
    """Print the table."""
    print(
        "SNR  curve           tracked (worst walk)  untracked  back within  beyond 5σ  ms a sweep"
    )
    for snr_db in snrs_db or (30, 22):
        for index, (name, curve) in enumerate(CURVES.items()):
            runs = np.array([walk(curve, snr_db, [seed, index], phases) for seed in range(walks)])
            tracked, alone, _, wrong, spent_ms = runs.mean(axis=0)
            print(
                f"{snr_db:3}  {name:<16}{tracked:7.3f} ({runs[:, 0].min():.3f}){alone:16.3f}"
                f"{runs[:, 2].max():13.0f}{wrong:11.2%}{spent_ms:12.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main("--no-phases" not in sys.argv, *(int(each) for each in sys.argv[1:] if each.isdigit()))
