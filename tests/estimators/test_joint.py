# SPDX-License-Identifier: GPL-3.0-or-later
"""`joint`, against channels whose paths and shade are known from their geometry."""

import math

import numpy as np
import pytest
from real_channels import received_power
from truth import place

from pzoom import Channel, InputError, Pattern, Point, Setup, locate, measure

MIRRORED = Setup(mirror=True)
USER_M = place(0.3, 18)
WALL = (9, 0, 0, -0.7)
IMAGE_M = USER_M * [-1, 1, 1] + [18, 0, 0]


def joint(channel, snr_db=45, setup=MIRRORED):
    return locate(measure(setup, channel, snr_db, seed=3), "joint")


def test_free_space_needs_one_path_and_no_shade():
    found = joint(Channel.from_geometry(MIRRORED, USER_M))
    assert (found.status, found.candidates, found.pilots) == ("ok", (), 2)
    assert found.lit_share > 0.99
    assert math.dist(found.position_m, USER_M) < 0.15


def test_it_reports_the_user_the_echoes_and_the_lit_part():
    planes = WALL, (0, -4, 0, -0.5)
    found = joint(Channel.from_geometry(MIRRORED, USER_M, (), planes, [(0.7, 1, 20)]), 50)
    wall, ground = found.candidates
    assert found.status == "ok"
    assert math.dist(found.position_m, USER_M) < 0.2
    assert math.dist(wall.point.position_m, IMAGE_M) < 0.4
    assert ground.point.range_m == pytest.approx(math.hypot(18, 8), abs=0.4)
    assert wall.strength == pytest.approx((0.7 * 18 / np.linalg.norm(IMAGE_M)) ** 2, rel=0.15)
    (lit,) = found.illumination / np.median(found.illumination)
    assert (lit[:16], lit[18:]) == (pytest.approx(1, abs=0.2), pytest.approx(0.1, abs=0.12))
    assert found.lit_share == pytest.approx(0.73**2 / 0.703, abs=0.04)


def test_with_the_direct_path_blocked_it_finds_the_user_and_focuses_on_the_echo():
    both = Channel.from_geometry(MIRRORED, USER_M, reflectors=[WALL])
    found = joint(Channel(both.gains * [0.25, 1], both.delays_s))
    assert found.status == "ok"
    assert math.dist(found.position_m, USER_M) < 0.5
    assert math.dist(found.point.position_m, IMAGE_M) < 0.3
    fields = found.to_dict()
    assert fields["direction"][0] == pytest.approx(Point.at(IMAGE_M).u_x, abs=1e-3)
    assert fields["focus_range_m"] - fields["range_m"] > 2


def test_a_scatterer_is_nearer_than_the_user_and_still_the_echo():
    found = joint(Channel.from_geometry(MIRRORED, USER_M, [(-3, 0, 8, 0.9)]))
    assert math.dist(found.position_m, USER_M) < 0.2
    assert math.dist(found.candidates[0].point.position_m, (-3, 0, 8)) < 0.1


@pytest.mark.parametrize("shade", [[], [(0, 0.35, 20)]])
def test_a_smooth_band_response_a_delay_and_a_phase_step_do_not_matter(shade):
    channel = Channel.from_geometry(MIRRORED, USER_M, shade=shade)
    x = np.linspace(-1, 1, 255)
    response = 10 ** ((2 * x - 5 * x**2) / 20) * np.exp(1j * (90 * x + 2 * x**2 + x**3))
    values = measure(MIRRORED, channel, 45).values * response * np.exp([[0.4j], [2.9j]]) * 3e-5
    found = locate(Pattern(MIRRORED, MIRRORED.sweep, np.abs(values) ** 2, values), "joint")
    powers = [received_power(MIRRORED, channel, at) for at in (found.point, Point.at(USER_M))]
    assert (found.status, found.candidates) == ("ok", ())
    assert powers[0] > 0.95 * powers[1]


@pytest.mark.parametrize("u", [0.0, 0.7])
def test_a_user_at_a_third_of_the_aperture(u):
    setup = Setup(elements=192, mirror=True)
    user_m = place(u, setup.array.aperture_m / 3)
    found = joint(Channel.from_geometry(setup, user_m), setup=setup)
    assert found.status == "ok"
    assert math.dist(found.position_m, user_m) < 0.002


def test_a_distant_user_gets_a_direction_and_no_range():
    found = joint(Channel.from_geometry(MIRRORED, place(-0.269, 1e5)), math.inf)
    assert (found.status, found.position_m) == ("far_field", None)
    assert found.direction[0] == pytest.approx(-0.269, abs=1e-4)


def test_a_plane_with_shade_and_an_echo():
    setup = Setup(elements="24x16", subcarriers=63, mirror=True)
    user_m, scatterer_m = (0.04, 0.03, 0.2), (-0.12, -0.06, 0.2)
    channel = Channel.from_geometry(setup, user_m, [(*scatterer_m, 0.5)], shade=[(0, 0.3, 20)])
    found = joint(channel, 55, setup)
    assert math.dist(found.position_m, user_m) < 0.01
    assert math.dist(found.candidates[0].point.position_m, scatterer_m) < 0.02
    assert found.illumination[:, 0].max() < 0.3 < 0.7 < found.illumination[:, -3:].min()


@pytest.mark.parametrize("estimator", ["joint", "auto"])
def test_one_pilot_cannot_place_the_lit_part_and_says_so(estimator):
    setup = Setup()
    channel = Channel.from_geometry(setup, USER_M, shade=[(0, 0.4, 40)])
    found = locate(measure(setup, channel, 45), estimator)
    assert (found.status, found.estimator, found.verified) == ("unreliable", "joint", None)
    assert "mirror" in found.reason


def test_without_values_joint_refuses_and_auto_is_fit():
    pattern = measure(MIRRORED, Channel.from_geometry(MIRRORED, USER_M), 45)
    energies = Pattern(MIRRORED, MIRRORED.sweep, pattern.energies)
    with pytest.raises(InputError, match="complex values"):
        locate(energies, "joint")
    assert locate(energies, "auto").to_dict() == locate(energies, "fit").to_dict()
