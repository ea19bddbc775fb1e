# SPDX-License-Identifier: GPL-3.0-or-later
"""The tables of docs/reference/results.md for free space, on 1000 users a figure."""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scenes import User, random_user

import pzoom

Draw = Callable[[pzoom.Setup, np.random.Generator], User]
# The headline figures are given as their span over these.
SEEDS = 1, 2, 3


class Trials:
    """Many trainings; `snr_db` is by default the paper's.

    A user with no estimate has no gain, and a `far_field` one counts with the range focused on.
    """

    def __init__(
        self,
        count: int,
        estimator: str,
        snr_db: float | None,
        draw: Draw,
        seed: int = 1,
        **fields: Any,
    ) -> None:
        self.setup = setup = pzoom.Setup(**fields)
        rng = np.random.default_rng(seed)
        self.statuses: Counter[str] = Counter()
        rows = []
        for _ in range(count):
            channel, truth, paper_db = draw(setup, rng)
            probe = partial(pzoom.measure, setup, channel, snr_db or paper_db, rng)
            found = pzoom.run_training(setup, probe, estimator)
            self.statuses[found.status] += 1
            gain = pzoom.beam_gain(setup, channel, found.point) if found.point else 0.0
            range_m = found.point and found.point.range_m - truth.range_m
            angle_deg = found.point and found.point.angle_deg - truth.angle_deg
            rows.append([range_m, angle_deg, gain, found.pilots])
        table = np.array(rows, float)
        self.rmse = np.sqrt(np.nanmean(table[:, :2] ** 2, axis=0))
        self.gain, self.pilots = table[:, 2:].mean(axis=0)


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def span(values: list[float], form: str) -> str:
    """The least and the greatest, or one of them if they print alike."""
    return "–".join(dict.fromkeys(format(pick(values), form) for pick in (min, max)))


def at_the_papers_snr(count: int) -> None:
    """One pilot at three ranges, and the bounds."""
    ranges_m = 15, 55, 115
    row("15 / 55 / 115 m", "range RMSE, m", "angle RMSE, °", "mean gain", "far_field")
    for estimator in "closed-form", "fit", "coherent":
        draws = [partial(random_user, range_m=each) for each in ranges_m]
        runs = [[Trials(count, estimator, None, draw, seed) for seed in SEEDS] for draw in draws]
        columns = (
            [span([run.rmse[0] for run in seeds], ".2g") for seeds in runs],
            [span([run.rmse[1] for run in seeds], ".2g") for seeds in runs],
            [span([run.gain for run in seeds], ".3f") for seeds in runs],
            [span([run.statuses["far_field"] / count for run in seeds], ".1%") for seeds in runs],
        )
        row(estimator, *(" / ".join(column) for column in columns))
    setup, rng = pzoom.Setup(), np.random.default_rng(1)
    for coherent in False, True:
        bounds = [
            [
                pzoom.cramer_rao_bound(setup, user.truth.position_m, user.paper_snr_db, coherent)
                for user in (random_user(setup, rng, range_m) for _ in range(count))
            ]
            for range_m in ranges_m
        ]
        rms = np.sqrt(np.mean(np.square(bounds), axis=1)).T
        name = "bound, complex values" if coherent else "bound, energies"
        row(name, *(" / ".join(f"{each:.2g}" for each in column) for column in rms))


def at_low_snr(count: int) -> None:
    """The fit's gain over the reference case."""
    row("sweep", "27 dB", "20 dB")
    for fields in {}, {"sector_deg": (-60, 60)}, {"interleave": 3}:
        runs = [Trials(count, "fit", snr_db, random_user, **fields) for snr_db in (27, 20)]
        row(fields or "default", *(f"{run.gain:.3f}" for run in runs))


def honesty(count: int) -> None:
    """How often noise or distance deceives."""
    row("estimator", "range given at 20 km, 40 dB")
    for estimator in "closed-form", "fit", "coherent":
        distant = Trials(count, estimator, 40, partial(random_user, range_m=2e4))
        row(estimator, f"{1 - distant.statuses['far_field'] / count:.1%}")
    setup = pzoom.Setup()
    noise = np.random.default_rng(1).exponential(1, (20 * count, 1, setup.subcarriers))
    alarms = [
        pzoom.locate(pzoom.Pattern(setup, setup.sweep, each)).point is not None for each in noise
    ]
    print(f"noise alone gives an estimate in {np.mean(alarms):.2%} of {len(noise)} frames")


def on_real_hardware(count: int) -> None:
    """Delays in 2 ps steps, under a limit, at 47 dB."""
    row("hardware", "pilots", "mean gain")
    for hardware, limit_s in ("delay", 60e-9), ("delay-phase", 15e-9):
        parts = {"hardware": hardware, "delay_limit_s": limit_s, "delay_step_s": 2e-12}
        run = Trials(count, "fit", 47, random_user, **parts)
        row(f"{hardware}, {limit_s * 1e9:g} ns", f"{run.pilots:g}", f"{run.gain:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=1000)
    for table in at_the_papers_snr, at_low_snr, honesty, on_real_hardware:
        print(f"\n{table.__doc__}")
        table(parser.parse_args().users)
