# SPDX-License-Identifier: GPL-3.0-or-later
"""Random users for the benchmarks."""

from typing import NamedTuple

import numpy as np

import pzoom
from pzoom.model.channel import paper_snr_db

# The relative permittivity of concrete.
CONCRETE = 5.3


class User(NamedTuple):
    """A channel, the truth as the array sees it, and the focused SNR that the paper gives there."""

    channel: pzoom.Channel
    truth: pzoom.Point
    paper_snr_db: float


def random_user(setup: pzoom.Setup, rng: np.random.Generator, range_m: float | None = None) -> User:
    """In free space, within ±60°, and by default at 10 to 120 m."""
    truth = pzoom.Point(rng.uniform(-0.866, 0.866), 0.0, 1 / (range_m or rng.uniform(10, 120)))
    channel = pzoom.Channel.from_geometry(setup, truth.position_m)
    return User(channel, truth, paper_snr_db(setup, truth.range_m))


def street_user(setup: pzoom.Setup, rng: np.random.Generator) -> User:
    """In a random concrete street, by the method of images: two walls, the ground, and both."""
    height_m, walls_m = rng.uniform(3, 8), (-rng.uniform(6, 15), rng.uniform(6, 15))
    x, y, z = rng.uniform(walls_m[0] + 1, walls_m[1] - 1), 1.5 - height_m, rng.uniform(8, 100)
    sides = x, 2 * walls_m[0] - x, 2 * walls_m[1] - x
    images_m = np.array([(side, level, z) for side in sides for level in (y, -2 * height_m - y)])
    sines = np.abs(images_m[:, :2]) / np.linalg.norm(images_m, axis=1, keepdims=True)
    # Fresnel's coefficients for vertical polarization: across a wall, and along the ground.
    outer, inner = sines * (1, CONCRETE), np.sqrt(CONCRETE - 1 + sines**2)
    gains = np.where(images_m[:, :2] == (x, y), 1, (outer - inner) / (outer + inner)).prod(axis=1)
    distances_m = np.linalg.norm(setup.array.positions_m[:, None] - images_m, axis=-1)
    channel = pzoom.Channel(gains / distances_m, distances_m / setup.wave_speed_mps)
    truth = setup.array.sees([x, y, z])
    return User(channel, truth, paper_snr_db(setup, truth.range_m))
