# SPDX-License-Identifier: GPL-3.0-or-later
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import LIGHT_MPS

from pzoom import InputError, Setup


def test_the_defaults_are_the_papers_case():
    setup = Setup()
    assert setup.array.lengths_m[0] == pytest.approx(511 * LIGHT_MPS / 60e9)
    m = np.arange(1, 256)
    assert setup.band.frequencies_hz == pytest.approx(30e9 + 3e9 / 255 * (m - 1 - 254 / 2))


def test_an_even_grid_is_centred_and_numbered_row_after_row():
    array = Setup(elements="4x2", spacing_m=(0.01, 0.02)).array
    expected = [[x, y, 0] for y in (-0.01, 0.01) for x in (-0.015, -0.005, 0.005, 0.015)]
    assert array.positions_m == pytest.approx(np.array(expected))


def test_nulls_sit_at_the_ends_and_around_the_carrier():
    band = Setup(elements=8, subcarriers=15, edge_nulls=2, dc_nulls=3).band
    assert band.bins[band.active].tolist() == [-5, -4, -3, -2, 2, 3, 4, 5]


def test_the_guard_outlasts_the_delays_and_the_echoes():
    setup = Setup(channel_spread_s=100e-9)
    assert setup.frame.guard / setup.sample_rate_hz > 510 * 11 / 30e9 + 100e-9


def test_a_setup_survives_json_and_pickle():
    setup = Setup(elements="16x8", sector_deg=(-30, 45), delay_step_s=1e-12)
    assert Setup(**json.loads(json.dumps(setup.to_dict()))) == setup
    assert pickle.loads(pickle.dumps(setup)) == setup


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"elements": 1}, "elements"),
        ({"elements": "12by12"}, "127x127"),
        ({"elements": "9000x9000"}, "limit"),
        ({"elements": 2.5}, "whole"),
        ({"bandwidth_hz": 70e9}, "bandwidth"),
        ({"carrier_hz": math.nan}, "finite"),
        ({"carrier_hz": -1}, "above 0"),
        ({"subcarriers": 10**9}, "between"),
        ({"fft_size": 200}, "fft_size"),
        ({"edge_nulls": 127}, "null fewer"),
        ({"spacing_m": 5}, "wavelengths"),
        ({"sector_deg": (30, -30)}, "lower first"),
        ({"hardware": "dealy"}, "did you mean 'delay'"),
        ({"short_sweep": True}, "planar"),
        ({"delay_limit_s": 1e-12}, "carrier periods"),
        ({"guard_s": 1.0}, "limit"),
        ({"elements": "200x200", "hardware": "phase"}, "pilots"),
    ],
)
def test_an_impossible_setup_names_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Setup(**fields)


ANYTHING = st.one_of(
    st.none(), st.booleans(), st.integers(-3, 70), st.floats(), st.text(max_size=4)
)


@given(st.sampled_from(sorted(Setup().to_dict())), ANYTHING | st.lists(ANYTHING, max_size=3))
def test_any_value_gives_a_usable_setup_or_an_input_error(key, value):
    try:
        setup = Setup(**{"elements": 16, "subcarriers": 31, key: value})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert setup.frame.duration_s > 0


def test_a_pickled_set_up_still_derives_what_was_implied():
    again = pickle.loads(pickle.dumps(Setup(elements=64)))
    assert again.replace(subarray=8) == Setup(elements=64, subarray=8)
