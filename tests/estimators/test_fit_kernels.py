# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pzoom import Channel, Point, Setup, _kernels, locate, measure
from pzoom.estimators.detection.energy_test import box_extents, box_sums
from pzoom.estimators.inference.fisher_scoring import FisherScoring
from pzoom.model.coordinates import Coordinates
from pzoom.model.response import Response

seeds = st.integers(0, 999)


@given(st.lists(st.integers(-5, 5) | st.floats(-1e9, 1e9), min_size=1, max_size=40), st.data())
def test_a_rank_is_that_of_a_sort(values, data):
    rank = data.draw(st.integers(0, len(values) - 1))
    assert _kernels.ranked(values, rank) == sorted(values)[rank]


@given(st.integers(1, 6), st.integers(1, 20), seeds)
def test_box_sums_are_sums_of_slices(rows, columns, seed):
    cells = np.random.default_rng(seed).random((rows, columns))
    down, across = (list(zip(*each, strict=True)) for each in box_extents(cells.shape))
    expected = [[cells[a:b, c:d].sum() for c, d in across] for a, b in down]
    assert box_sums(cells) == pytest.approx(np.array(expected))


@given(st.integers(1, 3), seeds)
def test_inverses_are_numpys(size, seed):
    roots = np.random.default_rng(seed).normal(size=(2, size, size))
    matrices = roots @ roots.swapaxes(1, 2)
    inverses, determinants = _kernels.inverses(matrices, 3, 0.1)
    assert inverses == pytest.approx(np.linalg.inv(3 * matrices + 0.1 * np.eye(size)))
    assert determinants == pytest.approx(np.linalg.det(3 * matrices + 0.1 * np.eye(size)))


def test_an_inverse_leaves_out_an_empty_axis_and_hides_no_nan():
    matrices = np.array([[[2, 0, 1], [0, 0, 0], [1, 0, 2]], np.diag([1, np.nan, 1])])
    inverses, determinants = _kernels.inverses(matrices, 1, 0)
    assert 3 * inverses[0] == pytest.approx(np.array([[2, 0, -1], [0, 0, 0], [-1, 0, 2]]))
    assert determinants[0] == pytest.approx(3)
    assert np.isnan([inverses[1, 1, 1], determinants[1]]).all()


@given(st.sampled_from([9, 64, 300]), seeds)
def test_the_complex_likelihood_is_the_best_over_each_pilots_timing(subcarriers, seed):
    rng = np.random.default_rng(seed)
    window = rng.random((3, subcarriers)) < [[0.9], [0], [0.9]]
    pattern = np.exp(2j * np.pi * rng.random(window.shape)) * window
    turns = rng.random((3, 1)) + rng.random((3, 1)) * np.arange(subcarriers)
    noise = rng.normal(size=(*window.shape, 2)) @ [1, 1j]
    values = 20 * pattern * np.exp(2j * np.pi * turns) + noise * window
    overlap = np.abs(np.fft.fft(values * pattern.conj(), 256 * subcarriers)).max(axis=1).sum()
    likelihood = _kernels.ComplexLikelihood(values[window], window)
    (score,), (gain,) = likelihood.score(pattern[window][None])
    assert score == pytest.approx(overlap**2 / window.sum(), rel=1e-4)
    assert gain == pytest.approx(overlap / window.sum(), rel=1e-4)


def test_a_batch_of_templates_scores_as_each_alone():
    rng = np.random.default_rng(1)
    looks, places = np.linspace(-9, 9, 13), rng.uniform(0, 4, (45, 2))
    amplitudes = 8 * _kernels.lobe_template(looks - 1, np.full(13, 3.0)) + rng.random(13)
    search, _ = _kernels.LobeSearch.on_template(looks, np.ones(13), amplitudes, 100, 1, 0, 10)
    shapes = [_kernels.lobe_template(looks - centre, np.full(13, half)) for centre, half in places]
    expected, _ = _kernels.Rician(amplitudes).score(np.array(shapes))
    assert search.scores(places) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("elements", [127, "24x12"])
@pytest.mark.parametrize("phases", [False, True])
def test_scoring_climbs_to_the_point_that_made_the_pattern(elements, phases):
    setup = Setup(elements=elements, subcarriers=127)
    truth = Point(0.3, 0.2 * setup.array.planar, 0.2 / setup.array.aperture_m)
    window = np.ones((len(setup.sweep), 127), bool)
    response, axes = Response(setup, setup.sweep, window), Coordinates(setup, truth)
    (values,) = 100 * response.to_points([truth])
    likelihood = (
        _kernels.ComplexLikelihood(values, window) if phases else _kernels.Rician(abs(values))
    )
    starts = np.array([[0.1] * axes.size, [-0.1] * axes.size])
    maxima = FisherScoring(response, likelihood, axes).maximize(starts)
    assert maxima.offsets == pytest.approx(np.zeros((1, axes.size)), abs=0.02)


@given(st.sampled_from([40, "12x5"]), seeds)
def test_a_response_within_a_window_is_that_part_of_the_whole(elements, seed):
    setup, point = Setup(elements=elements, subcarriers=100), [(0.2, 0.1, 1.0)]
    rng, shape = np.random.default_rng(seed), (len(setup.sweep), 100)
    window = rng.random(shape) < rng.choice([0, 0.05, 0.9], (shape[0], 1))
    window[0, 50] = True
    whole = Response(setup, setup.sweep, np.ones(shape, bool))
    expected = whole.to_points(point)[0]
    expected[~window.ravel()] = 0
    found = np.zeros_like(expected)
    found[window.ravel()] = whole.within(window).to_points(point)[0]
    assert np.abs(found - expected).max() < 1e-4 * np.sqrt(setup.array.size)


def test_every_instruction_set_gives_the_same_answer():
    script = (
        "import pzoom; s = pzoom.Setup();"
        "pattern = pzoom.measure(s, pzoom.Channel.from_geometry(s, [9, 0, 40]), 45);"
        "print(*(pzoom.locate(pattern, each).range_m for each in ('fit', 'coherent')))"
    )
    ranges_m = [
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PZOOM_KERNEL": each}
        ).split()
        for each in ("portable", "avx2", "")
    ]
    assert np.ptp(np.array(ranges_m, float), axis=0).max() < 0.02
    assert np.array(ranges_m, float) == pytest.approx(np.full((3, 2), 41.0), abs=1.5)


def test_values_that_hold_nothing_of_the_energies_are_not_ok():
    setup = Setup()
    pattern = measure(setup, Channel.from_geometry(setup, [3, 0, 30]), 40)
    silent = replace(pattern, values=np.zeros_like(pattern.values))
    assert locate(silent, "coherent").status == "unreliable"
