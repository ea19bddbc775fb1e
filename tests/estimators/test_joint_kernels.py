# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels behind `joint`, against direct sums in double precision."""

from dataclasses import replace

import numpy as np
import pytest
from truth import LIGHT_MPS, direct_sum, error_db, place

from pzoom import Channel, Pattern, Setup
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.inference.multipath import EVEN, Multipath, Observation
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.starting_points.matched_filter import Field, MatchedFilter

SETUPS = {
    "line": Setup(elements=127, subcarriers=95, mirror=True),
    "nulls and steps": Setup(elements=40, subcarriers=300, dc_nulls=3, delay_step_s=5e-12),
    "plane": Setup(elements=(15, 15), subcarriers=31),
}
POINT, DELAY = np.array([0.3, 0, 0.4]), 7.3


def direct_values(setup, point=POINT, delay=DELAY, lit=1.0):
    """[sample]: of a wave with unit amplitude and this delay at the array's centre."""
    range_m = 1 / point[2]
    ranges_m = np.linalg.norm(setup.array.positions_m - place(point[0], range_m, point[1]), axis=1)
    delays_s = (ranges_m - ranges_m.min()) / LIGHT_MPS
    channel = Channel((lit * range_m / ranges_m)[:, None], delays_s[:, None])
    band, early_s = setup.band, (ranges_m.min() - range_m) / LIGHT_MPS
    cycles = early_s * band.frequencies_hz + delay * band.bins / setup.subcarriers
    values = [direct_sum(channel, setup.codeword(b), band.frequencies_hz) for b in setup.sweep]
    return (values * np.exp(-2j * np.pi * cycles))[:, band.active].ravel()


def observed(setup, samples, noise=0.0):
    window = np.broadcast_to(setup.band.active, (len(setup.sweep), setup.subcarriers))
    values = np.zeros(window.shape, complex)
    draws = np.random.default_rng(5).standard_normal((len(samples), 2)) @ [1, 1j]
    values[window] = samples + noise * np.abs(samples).max() * draws
    pattern = Pattern(setup, setup.sweep, np.abs(values) ** 2, values)
    return Observation(pattern, window, Scan(pattern))


def one_path(seen, levels=None, point=POINT):
    model = Multipath.single(seen, point, np.array([DELAY]), 0.0, np.ones(seen.basis.size))
    return model.relit(EVEN) if levels is None else replace(model, levels=levels[None])


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_a_lit_path_is_the_direct_sum(setup):
    seen = observed(setup, direct_values(setup))
    levels = np.random.default_rng(2).uniform(0, 2, seen.basis.size)
    wanted = direct_values(setup, lit=levels @ seen.basis.hats)
    assert error_db(MultipathFit.of(seen, one_path(seen, levels)).shapes[0], wanted) < -80


def test_the_covariance_is_the_inverse_of_a_numerical_fisher_information():
    setup = SETUPS["line"]
    seen = observed(setup, direct_values(setup), 0.02)
    fit = MultipathFit.of(seen, replace(one_path(seen), band_scales=np.full(2, 1e-6)))
    fit = fit.finished(0, fit.model.band_scales)
    gains, step = fit.model.gains[0, seen.group], 1e-3
    moves = [
        (*fit.axes[0].to_points([step * row[:2], -step * row[:2]]), row[2]) for row in np.eye(3)
    ]
    slopes = [
        gains
        * (
            direct_values(setup, ahead, DELAY + step * late)
            - direct_values(setup, behind, DELAY - step * late)
        )
        / (2 * step)
        for ahead, behind, late in moves
    ]
    slopes = np.vstack([slopes, *(turn * seen.members * direct_values(setup) for turn in (1, 1j))])
    information = 2 * (slopes.conj() * fit.weights @ slopes.T).real
    wanted = np.diag(np.linalg.inv(information))[:3]
    assert np.diag(fit.covariance(0)) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_a_fit_finds_the_place_and_a_slope_in_the_lighting(setup):
    lit = 1 + 0.6 * setup.array.positions_m[:, 0] / setup.array.lengths_m[0]
    seen = observed(setup, direct_values(setup, lit=lit), 1e-3)
    start = POINT + np.array([0.1 * setup.codebook.beamwidths[0], 0, 0.01])
    model = one_path(seen, np.ones(seen.basis.size), start)
    fit = MultipathFit.of(seen, model).refined(40, np.full(2, 0.01), -np.inf)
    assert fit.model.points[0] == pytest.approx(POINT, abs=0.02)
    assert fit.model.illumination(seen, 0)[0] == pytest.approx(lit, abs=0.05)


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_the_matched_filter_explains_a_path_at_its_place_delay_and_shape(setup):
    shapes = observed(setup, direct_values(setup)).basis.typical
    seen = observed(setup, direct_values(setup, lit=shapes.mix[1] @ shapes.parts))
    weights = np.full(len(seen.values), 1e4)
    field = Field(np.ones(len(weights), bool), POINT[:2], setup.array.columns / 2)
    points = POINT + np.outer(np.arange(-6, 7), [setup.codebook.beamwidths[0], 0, 0])
    search = MatchedFilter(seen, seen.values, weights, field, shapes)
    found = search.on_common_timing(points, np.zeros(1, int), 0.0)
    assert (found.scores.argmax(), found.shapes[6]) == (6, 1)
    # The delays are a third of a cell apart, or less.
    assert found.delays[6, 0] == pytest.approx(DELAY, abs=0.2)
    whole = weights @ np.abs(seen.values) ** 2
    assert 0.88 * whole < found.scores[6] <= search.on_own_timings(points)[6] * 1.001 < 1.01 * whole
