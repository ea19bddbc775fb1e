# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pzoom.model.edges import across_sine, closed_form, planar_closed_form, strongest_lobe


def edges_of(x, z, length):
    return [(x + end) / np.hypot(x + end, z) for end in (-length / 2, length / 2)]


@given(st.floats(-20, 20), st.floats(0.5, 100))
def test_the_closed_form_inverts_the_geometry(x, z):
    u, inverse_range = closed_form(*edges_of(x, z, 2.5), 2.5)
    assert (u / inverse_range, np.sqrt(1 - u * u) / inverse_range) == pytest.approx(
        (x, z), abs=1e-6
    )


@given(st.floats(-6, 6), st.floats(0.5, 30), st.floats(-0.7, 0.7))
def test_signed_edges_equal_the_papers_piecewise_form(x, z, across):
    length, room = 2.5, np.sqrt(1 - across**2)
    assume(abs(abs(x) - length / 2) > 0.01 and abs(x) > 0.01)
    low, high = room * np.array(edges_of(x, z, length))
    width, centre = high - low, (high + low) / 2
    root_1, root_3 = (
        np.sqrt((2 * room / (width + sign * 2 * centre)) ** 2 - 1) for sign in (-1, 1)
    )
    paper_x = length / 2 * ((root_1 - root_3) / (root_1 + root_3)) ** (1 if low * high < 0 else -1)
    paper_z = root_1 * abs(length / 2 - paper_x)
    u, inverse_range = closed_form(*across_sine([low, high], across), length)
    found = u / inverse_range, np.sqrt(1 - u * u) / inverse_range
    assert found == pytest.approx((paper_x, paper_z), rel=1e-6)


@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0.3, 9))
def test_the_planar_form_holds_inside_and_outside_the_shadow(x, y, z):
    point = planar_closed_form(edges_of(x, z, 2), edges_of(y, z, 0.7), (2, 0.7), (0.005, 0.014))
    assert point.position_m == pytest.approx((x, y, z), abs=1e-6)


def lobe_of(amplitudes):
    return strongest_lobe(np.arange(len(amplitudes), dtype=float), np.array(amplitudes), 0.4, 0.0)


def test_edges_are_interpolated_at_the_amplitude_threshold():
    lobe = lobe_of([0, 0, 0, 0.2, 1, 1, 1, 0.8, 0, 0, 0, 0])
    assert (lobe.low, lobe.high, lobe.width, lobe.centre) == pytest.approx((3.25, 7.5, 4.25, 5.375))


def test_a_spike_and_a_second_path_do_not_widen_a_lobe_nor_ripple_split_it():
    amplitudes = np.zeros(100)
    amplitudes[30:50], amplitudes[40], amplitudes[5], amplitudes[57:70] = 1, 0.1, 2, 0.9
    lobe = lobe_of(amplitudes)
    assert (lobe.low, lobe.high) == pytest.approx((29.4, 49.6))
