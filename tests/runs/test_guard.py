# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulation's guard covers the channel's echoes, or it says that it cannot."""

import math

import pytest

import pzoom

SETUP = pzoom.Setup(elements=255, subcarriers=127)
USER_M, ECHO = [0.5, 0, 3], (-9, 0, 18, 0.6)
ECHOING = pzoom.Channel.from_geometry(SETUP, USER_M, [ECHO])


def check(found):
    assert math.dist(found.position_m, USER_M) < 0.05
    (other,) = found.candidates
    assert other.point.u_x == pytest.approx(pzoom.Point.at(ECHO[:3]).u_x, abs=0.003)
    assert other.strength == pytest.approx(ECHO[3] ** 2, rel=0.2)


def test_a_late_echo_is_placed_as_a_scenario_places_it():
    found = pzoom.Simulation(SETUP, "joint", seed=1).train(ECHOING, 40)
    check(found)
    (same,) = pzoom.Scenario(SETUP, user_m=USER_M, scatterers_m=[ECHO], estimator="joint").train()
    assert found.to_dict().items() <= same.to_dict().items()


@pytest.mark.parametrize("preamble", [False, True])
def test_the_guard_grows_while_the_flowgraph_runs(preamble):
    with pzoom.Simulation(SETUP.replace(preamble=preamble), "joint") as simulation:
        plain = simulation.train(pzoom.Channel.from_geometry(SETUP, USER_M), 40)
        check(echoed := simulation.train(ECHOING, 40))
    assert echoed.air_time_s / echoed.pilots > plain.air_time_s / plain.pilots


@pytest.mark.parametrize("fixed", [{"guard_s": 120e-9}, {"channel_spread_s": 10e-9}])
def test_a_fixed_guard_that_is_too_short_is_named(fixed):
    with pytest.warns(pzoom.InputWarning, match="outlast the guard.*channel_spread_s"):
        pzoom.Simulation(SETUP.replace(**fixed)).train(ECHOING, 40)


def test_a_link_names_the_guard_that_its_echoes_need():
    with pytest.warns(pzoom.InputWarning, match="outlast the guard.*channel_spread_s"):
        pzoom.Link(SETUP, [pzoom.Walker(USER_M)], scatterers=[ECHO])
