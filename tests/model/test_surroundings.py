# SPDX-License-Identifier: GPL-3.0-or-later
"""Mirrored pilots, reflecting planes and shade."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import LIGHT_MPS, direct_sum, error_db

from pzoom import Channel, InputError, Point, Setup
from pzoom.model.response import Response

LINE = Setup(elements=100)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"sector_deg": (10, 50), "interleave": 2},
        {"delay_limit_s": 60e-9},
        {"delay_limit_s": 15e-9, "hardware": "delay-phase"},
        {"elements": "32x8"},
    ],
)
def test_each_zoomed_pilot_is_followed_by_one_that_looks_the_other_way_round(fields):
    setup = Setup(mirror=True, **fields)
    book, ends_hz = setup.codebook, np.array(setup.band.limits_hz)
    looks = np.array([book.looks(beam, ends_hz)[0] for beam in setup.sweep])
    assert [beam.zoom for beam in setup.sweep[1::2]] == [-beam.zoom for beam in setup.sweep[::2]]
    assert looks[1::2] == pytest.approx(looks[::2, ::-1])
    assert looks.min() <= setup.sector[0] + 1e-9 < setup.sector[1] - 1e-9 <= looks.max()
    # The delays are the ones that were wanted, and were not scaled down to fit.
    unlimited = setup.replace(delay_limit_s=None).codebook
    assert (
        max(unlimited.codeword(beam).span_s for beam in setup.sweep)
        <= 1.0001 * book.hardware.reach_s
    )


def test_phase_shifters_have_nothing_to_mirror():
    with pytest.raises(InputError, match="cannot zoom"):
        Setup(mirror=True, hardware="phase")


@given(x=st.floats(-3, 3), z=st.floats(1, 9), turn=st.floats(0, 6.28), distance=st.floats(10, 20))
def test_a_reflection_takes_the_shortest_way_by_the_plane(x, z, turn, distance):
    normal = np.array([np.cos(turn), np.sin(turn), 0])
    user_m, element_m = np.array([x, 0, z]), LINE.array.positions_m[7]
    channel = Channel.from_geometry(LINE, user_m, reflectors=[(*distance * normal, -0.5)])
    # Unfolded, the way is straight: both heights over the plane, and the distance along it.
    heights_m = 2 * distance - normal @ (user_m + element_m)
    along_m = np.linalg.norm(np.cross(user_m - element_m, normal))
    way_m = np.hypot(heights_m, along_m)
    assert channel.delays_s[7, 1] * LIGHT_MPS == pytest.approx(way_m)
    assert channel.gains[7, 1] == pytest.approx(-0.5 * LINE.band.wavelength_m / (4 * np.pi * way_m))


def test_shade_covers_its_share_of_every_path():
    plain, shaded = (
        Channel.from_geometry(LINE, [0, 0, 3], [(1, 0, 2, 0.5)], shade=shade).gains
        for shade in ([], [(0, 0.3, 20), (0.2, 0.5, 20)])
    )
    left = np.repeat([0.1, 0.01, 0.1, 1], [20, 10, 20, 50])
    assert shaded == pytest.approx(plain * left[:, None])
    plane = Setup(elements="10x4")
    corner = Channel.from_geometry(plane, [0, 0, 1e3], shade=[(0.8, 1, 0, 0.5, 60)]).gains
    assert np.flatnonzero(corner < corner.max() / 2).tolist() == [8, 9, 18, 19]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"reflectors": [(0, 0, 0, -0.7)]}, "cuts the array"),
        ({"reflectors": [(0.1, 0, 0, -0.7)]}, "cuts the array"),
        ({"reflectors": [(0, 0, 2, -0.7)]}, "is behind the reflector"),
        ({"reflectors": [(0, -3, 0, 70)]}, "coefficient"),
        ({"reflectors": (0, -3, 0, -0.7)}, "a list of"),
        ({"shade": [(0, 30, 20)]}, "share of the array"),
        ({"shade": [(0.5, 0.2, 20)]}, "lower end first"),
        ({"shade": [(0, 0.3, -20)]}, "loss"),
        ({"shade": [(0, 1, 0, 1, 20)]}, "planar"),
    ],
)
def test_impossible_surroundings_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Channel.from_geometry(LINE, [0, 0, 3], **keys)


@pytest.mark.parametrize("elements", [100, "20x19"])
def test_the_pattern_under_an_illumination_is_the_direct_sum(elements):
    setup, user_m = Setup(elements=elements, subcarriers=31, mirror=True), [0.1, 0.05, 0.4]
    lit = np.random.default_rng(1).random(setup.array.size)
    lit[: setup.array.size // 2 + 3] = lit[-5:] = 0
    point, frequencies_hz = Point.at(user_m), setup.band.frequencies_hz
    distances_m = np.linalg.norm(setup.array.positions_m - user_m, axis=1)[:, None]
    gains = lit[:, None] * point.range_m / distances_m
    channel = Channel(gains, (distances_m - point.range_m) / LIGHT_MPS)
    wanted = [direct_sum(channel, setup.codeword(beam), frequencies_hz) for beam in setup.sweep]
    response = Response(setup, setup.sweep, np.ones(np.shape(wanted), bool))
    assert error_db(response.to_illuminations([point], [lit])[0, 0], np.ravel(wanted)) < -80
