# SPDX-License-Identifier: GPL-3.0-or-later
"""Patterns, channels and codewords from plain lists, as JSON or another tool gives them."""

import numpy as np
import pytest

import pzoom
from pzoom import Channel, Codeword, Pattern

SETUP = pzoom.Setup(elements=127, mirror=True)
USER_M = (0.5, 0, 2)
ROW = [1.0] * SETUP.subcarriers


@pytest.mark.parametrize("estimator", ["closed-form", "fit", "joint"])
def test_lists_locate_the_user_as_arrays_do(estimator):
    exact = Channel.from_geometry(SETUP, USER_M)
    heard = pzoom.measure(SETUP, Channel(exact.gains.tolist(), exact.delays_s.tolist()), 45)
    tables = heard.beams, heard.energies, heard.values, [0.0, 0.0]
    listed = Pattern(SETUP, *(np.array(each).tolist() for each in tables))
    found = pzoom.locate(listed, estimator)
    assert found.position_m == pytest.approx(USER_M, abs=0.2)
    assert found.point == pzoom.locate(heard, estimator).point
    assert listed.followed_by(listed).rounds == (0, 0, 1, 1)


def test_a_codeword_from_lists_has_its_table():
    word = Codeword.from_table([0, 1e-9, 3e-9], (1, 1j, -1))
    assert (word.delays_s.tolist(), word.weights.tolist()) == ([0, 1e-9, 3e-9], [1, 1j, -1])
    assert word.span_s == 3e-9


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        (Pattern, (SETUP, SETUP.sweep, [ROW, ROW[1:]]), "energies has rows of different"),
        (Pattern, (SETUP, SETUP.sweep, [ROW, ROW], [ROW, [1j]]), "values has rows of different"),
        (Pattern, (SETUP, SETUP.sweep, 1j * np.array([ROW, ROW])), "energies must hold only real"),
        (Pattern, (SETUP, SETUP.sweep, [ROW, [None, *ROW[1:]]]), "energies must hold only"),
        (Pattern, (SETUP, ["up", "down"], [ROW, ROW]), "beams must hold only"),
        (Pattern, (SETUP, SETUP.sweep[0], [ROW]), "a Beam for each pilot"),
        (Pattern, (SETUP, SETUP.sweep, [ROW, ROW], None, [0, 0.5]), "whole numbers"),
        (Pattern, (SETUP, SETUP.sweep, [ROW, ROW], None, 1), "as many rounds"),
        (Pattern, (None, SETUP.sweep, [ROW, ROW]), "pzoom.Setup"),
        (Channel, ([[1, 1], [1]], [[0, 0], [0]]), "gains has rows of different"),
        (Channel, ([[1], [1]], [["1 ns"], ["2 ns"]]), "delays must hold only"),
        (Codeword.from_table, ([0, 0], [1, "j"]), "weights must hold only"),
        (Codeword.from_table, ([0, [0, 0]], [1, 1]), "delays has rows of different"),
        (Codeword.from_table, ([0, 0], [1, 1, 1]), "2 delays and 3 weights"),
    ],
)
def test_what_is_no_table_of_numbers_is_refused_by_name(kind, fields, cause):
    with pytest.raises(pzoom.InputError, match=cause):
        kind(*fields)
