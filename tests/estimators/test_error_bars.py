# SPDX-License-Identifier: GPL-3.0-or-later
"""The stated deviations in free space. benchmarks/error_bars.py has them over range and SNR."""

import numpy as np
import pytest
from real_channels import trials
from truth import place

from pzoom import Channel, Setup, locate, measure


@pytest.mark.parametrize(
    ("estimator", "ranges_m", "users"),
    [
        ("coherent", (5, 30), 400),
        ("fit", (5, 30), 400),
        ("closed-form", (10, 120), 400),
        ("joint", (5, 60), 100),
    ],
)
def test_two_deviations_cover_most_errors_and_five_nearly_all(estimator, ranges_m, users):
    misses = trials("free", estimator, users, ranges_m=ranges_m, feedback=False).misses
    # The aims are 90 to 99%, and 0.5%. A sample strays from them by up to three standard errors.
    chance = 3 / np.sqrt(len(misses))
    within, beyond = (misses <= 2).mean(axis=0), (misses > 5).mean(axis=0)
    assert len(misses) > 0.9 * users
    assert (within >= 0.95 - 0.22 * chance - 0.02).all()
    assert (np.median(misses, axis=0) > 0.4).all()
    assert (beyond <= 0.002 + 0.045 * chance).all()


@pytest.mark.parametrize("estimator", ["closed-form", "fit"])
def test_a_weak_curvature_is_not_focused_at_infinity(estimator):
    setup, rng = Setup(), np.random.default_rng(2)
    ranges_m = []
    # Near ±60° a user at 115 m has the narrowest lobe, and noise most often flattens it.
    for u in rng.uniform(0.83, 0.866, 400) * rng.choice([-1, 1], 400):
        pattern = measure(setup, Channel.from_geometry(setup, place(u, 115)), 33, rng)
        ranges_m.append(locate(pattern, estimator).point.range_m)
    assert max(ranges_m) < 450
