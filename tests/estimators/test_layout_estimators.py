# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on irregular arrays; benchmarks/layouts.py has the layouts, and more users."""

import numpy as np
import pytest
from layouts import WRONG_SHARE, trials
from truth import place

from pzoom import Channel, Setup, locate, measure


@pytest.mark.parametrize("estimator", ["fit", "auto"])
@pytest.mark.parametrize("seed", [11, 12, 13])
def test_four_modules_with_uneven_gaps(estimator, seed):
    gains, ok = trials("modules", estimator, 10, seed)
    assert gains.mean() >= 0.95
    assert ok.sum() >= 8
    assert not (ok & (gains < WRONG_SHARE)).any()


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [
        ("two-panels", "fit"),
        ("two-panels", "joint"),
        ("thinned", "closed-form"),
        ("surveyed", "coherent"),
        ("tapered", "closed-form"),
        ("wide-tiles", "fit"),
    ],
)
def test_other_layouts(kind, estimator):
    gains, ok = trials(kind, estimator, 4, 11)
    assert np.median(gains) > 0.9
    assert ok.any()
    assert not (ok & (gains < WRONG_SHARE)).any()


def test_the_closed_form_gives_a_distant_user_of_tiles_no_range():
    setup = Setup(elements=(24, 24), modules=(2, 2), gaps_m=0.027, subcarriers=63)
    pattern = measure(setup, Channel.from_geometry(setup, place(0.3, 500, 0.2)), 55)
    found = locate(pattern, "closed-form")
    assert (found.status, found.estimator) == ("far_field", "fit")
    assert found.direction == pytest.approx((0.3, 0.2), abs=0.005)


@pytest.mark.parametrize(("u_x", "u_y"), [(0.43, 0.18), (-0.39, 0.03), (-0.36, -0.11)])
def test_two_rows_with_a_missing_element_still_tell_the_elevation(u_x, u_y):
    setup = Setup(elements=(32, 2), subcarriers=63, missing_elements=[4])
    found = locate(measure(setup, Channel.from_geometry(setup, place(u_x, 0.7, u_y)), 50))
    assert found.direction == pytest.approx((u_x, u_y), abs=0.05)


def test_known_dead_elements_no_longer_read_as_a_longer_range():
    plain = Setup()
    channel = Channel.from_geometry(plain, place(0.3, 10)).with_errors(
        plain, dead_elements=range(150)
    )
    known = plain.replace(element_gains=[0] * 150 + [1] * 361)
    assert locate(measure(plain, channel, 45)).range_m > 12
    assert locate(measure(known, channel, 45)).range_m == pytest.approx(10, rel=0.03)
