# SPDX-License-Identifier: GPL-3.0-or-later
"""A newcomer's slips get a message that names the cure."""

import pytest

import pzoom
from pzoom.errors import InputWarning

SETUP = pzoom.Setup(elements=32, subcarriers=31)
CHANNEL = pzoom.Channel.from_geometry(SETUP, [0.2, 0, 1])


def test_metres_in_place_of_a_point_are_warned_of():
    with pytest.warns(InputWarning, match=r"Point\.at"):
        pzoom.beam_gain(SETUP, CHANNEL, [0.2, 0, 1])


@pytest.mark.parametrize("answer", [None, pzoom.Point(0.1)])
def test_an_estimator_that_returns_no_estimate_is_told_what_to_return(answer):
    with pytest.raises(pzoom.InputError, match="returns an Estimate"):
        pzoom.locate(pzoom.measure(SETUP, CHANNEL), lambda pattern: answer)


def test_a_channel_file_in_place_of_a_scenario_points_to_its_option():
    with pytest.raises(pzoom.InputError, match=r"`channel=lab\.npz`"):
        pzoom.load_setup("lab.npz")
