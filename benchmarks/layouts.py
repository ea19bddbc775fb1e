# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on arrays as they are built: the table of docs/simulate/arrays.md.

Each seed draws its own layout and users. The channel and the gain come from the elements' positions
by direct sums, and the set-up learns the layout only from those positions, turned and shuffled.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from accuracy import row
from real_channels import train
from scipy.spatial.transform import Rotation

import pzoom
from pzoom.model.types import Reals

LIGHT_MPS = 299_792_458.0
WAVE_M = LIGHT_MPS / 30e9
PITCH_M = WAVE_M / 2
# An answer that is `ok` is wrong if its beam has under this share of the gain on the true place.
WRONG_SHARE = 0.5


def side(rng: np.random.Generator, modules: int, size: int, gaps: tuple[float, float]) -> Reals:
    """[element]: modules along one axis, with gaps drawn between these numbers of wavelengths."""
    extra_m = np.cumsum([0, *rng.uniform(*gaps, modules - 1)]) * WAVE_M
    places_m = np.arange(modules * size) * PITCH_M + np.repeat(extra_m, size)
    return places_m - places_m[-1] / 2


def grid(x_m: Reals, y_m: Any = (0.0,)) -> Reals:
    """[element, 3]"""
    return np.array([(x, y, 0.0) for y in y_m for x in x_m])


def thinned(rng: np.random.Generator, places_m: Reals, share: float) -> Reals:
    """With this share of the elements missing."""
    return places_m[rng.random(len(places_m)) > share]


def surveyed(rng: np.random.Generator, places_m: Reals) -> Reals:
    """With each element up to a tenth of a wavelength off along each axis."""
    return places_m + rng.uniform(-0.1, 0.1, places_m.shape) * WAVE_M


def tiles(rng: np.random.Generator, gaps: tuple[float, float]) -> Reals:
    """Two by two tiles of 24 × 24."""
    return grid(side(rng, 2, 24, gaps), side(rng, 2, 24, gaps))


class Kind(NamedTuple):
    """How to draw a layout, where its users are, and further fields of its set-up."""

    draw: Callable[[np.random.Generator], Reals]
    ranges_m: tuple[float, float] = (5, 30)
    snr_db: float = 40
    fields: tuple[tuple[str, Any], ...] = ()


KINDS = {
    "uniform": Kind(lambda rng: grid(side(rng, 1, 384, (0, 0)))),
    "modules": Kind(lambda rng: grid(side(rng, 4, 96, (1, 6)))),
    "wide-gaps": Kind(lambda rng: grid(side(rng, 4, 96, (20, 60)))),
    "two-panels": Kind(lambda rng: grid(side(rng, 2, 96, (100, 150)))),
    "thinned": Kind(lambda rng: thinned(rng, grid(side(rng, 1, 511, (0, 0))), 0.25)),
    "surveyed": Kind(lambda rng: surveyed(rng, grid(side(rng, 4, 96, (1, 6))))),
    "tapered": Kind(lambda rng: grid(side(rng, 1, 384, (0, 0))), fields=(("taper_db", 22),)),
    "tiles": Kind(lambda rng: surveyed(rng, thinned(rng, tiles(rng, (1, 4)), 0.05)), (0.5, 2), 55),
    "wide-tiles": Kind(lambda rng: tiles(rng, (8, 14)), (0.6, 2), 55),
}


def gain(places_m: Reals, user_m: Reals, focus_m: Reals, hz: Reals, weights: Reals) -> float:
    """Of ideal delays focused on `focus_m`, over those focused on the user."""
    to_user_m, to_focus_m = (np.linalg.norm(places_m - each, axis=1) for each in (user_m, focus_m))
    turns = np.exp(2j * np.pi * np.outer(hz, to_focus_m - to_user_m) / LIGHT_MPS)
    amplitudes = weights / to_user_m
    return float(np.mean(np.abs(turns @ amplitudes) ** 2) / amplitudes.sum() ** 2)


def trials(name: str, estimator: str, users: int, seed: int, **changes: Any) -> tuple[Reals, Reals]:
    """[user]: the gain, and whether the status is `ok`. Only `auto` gets follow-up pilots."""
    kind, rng = KINDS[name]._replace(**changes), np.random.default_rng([seed, 0])
    flat_m = rng.permutation(kind.draw(rng))
    turn, origin_m = Rotation.from_rotvec(rng.normal(size=3)), rng.normal(size=3)
    places_m, facing = turn.apply(flat_m) + origin_m, turn.apply([0, 0, 1])
    setup = pzoom.Setup(positions_m=places_m, facing=facing, **dict(kind.fields))
    assert setup.lattice
    hz, rows = setup.band.frequencies_hz[::8], []
    for user in range(users):
        rng = np.random.default_rng([seed, 1, user])
        u = rng.uniform(-1, 1, 2) * ((0.5, 0.5) if setup.array.planar else (0.866, 0))
        user_m = turn.apply([*u, np.sqrt(1 - u @ u)]) * rng.uniform(*kind.ranges_m) + origin_m
        distances_m = np.linalg.norm(places_m - user_m, axis=1)[:, None]
        channel = pzoom.Channel(1 / distances_m, distances_m / LIGHT_MPS)
        found = train(setup, channel, estimator, kind.snr_db, rng, feedback=estimator == "auto")
        point = found.point or pzoom.Point(0.0)
        point = point._replace(inverse_range=point.inverse_range or 1e-7)
        focus_m = setup.lattice.from_array_frame(point.position_m)
        share = gain(places_m, user_m, focus_m, hz, setup.codebook.taper)
        rows.append((share, found.status == "ok"))
    gains, ok = np.transpose(rows)
    return gains, ok > 0


def main() -> None:
    """Print a row for each kind of layout and each estimator."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=40, help="for each seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--estimators", nargs="+", default=["fit", "auto"])
    parser.add_argument("--snr-db", type=float, help="in place of each kind's own")
    args = parser.parse_args()
    changes = {} if args.snr_db is None else {"snr_db": args.snr_db}
    row("layout", "estimator", "mean gain", "worst seed", "ok", "ok and wrong", "seconds a user")
    for name in args.kinds:
        for estimator in args.estimators:
            start = time.process_time()
            found = [trials(name, estimator, args.users, seed, **changes) for seed in args.seeds]
            gains, ok = map(np.array, zip(*found, strict=True))
            row(
                name,
                estimator,
                f"{gains.mean():.3f}",
                f"{gains.mean(axis=1).min():.3f}",
                f"{ok.mean():.0%}",
                f"{(ok & (gains < WRONG_SHARE)).sum()} of {ok.size}",
                f"{(time.process_time() - start) / ok.size:.2f}",
            )


if __name__ == "__main__":
    main()
