# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates from pilots that show no lobes: coded ones, a user's own, and a sparse array's."""

import numpy as np
import pytest
from real_channels import received_power, train
from truth import direct_sum, place

import pzoom
from pzoom import Channel, Codeword, Pattern, Point, Setup
from pzoom.estimators.detection.grid import Table, grid_of, middle_delays_s

SMALL = Setup(elements=64, subcarriers=127, subarray=8, phase_bits=4, delay_limit_s=4e-9)


def share(setup, channel, found, user_m):
    powers = [received_power(setup, channel, each) for each in (found.point, Point.at(user_m))]
    return powers[0] / powers[1]


def own_pilots(count, rng):
    return [
        Codeword.from_table(rng.uniform(0, 5e-9, 64), np.exp(2j * np.pi * rng.random(64)) / 8)
        for _ in range(count)
    ]


@pytest.mark.parametrize("keys", [{"elements": 24}, {"elements": "6x4"}])
def test_the_grid_correlates_as_a_direct_sum_does(keys):
    setup, rng = Setup(**keys, subcarriers=63, training="coded"), np.random.default_rng(1)
    pilots, band = setup.sweep[:2], setup.band
    spectra = rng.standard_normal((2, 63, 2)).view(complex)[..., 0]
    shell = next(grid_of(setup).shells())
    found = shell.sums(pilots, Table.of_lags(spectra, -8, 16, 2))
    lags_s = np.arange(-8, 8) / (2 * setup.bandwidth_hz)
    for index in rng.integers(len(shell.points), size=10):
        point = Point(*shell.points[index])
        far = point._replace(inverse_range=point.inverse_range or 1e-4)
        delays_s = np.linalg.norm(setup.array.positions_m - far.position_m, axis=1) - far.range_m
        channel = Channel(np.ones((24, 1)), delays_s[:, None] / setup.wave_speed_mps)
        sums = 0
        for word, spectrum in zip(pilots, spectra, strict=True):
            shifts_s = lags_s - middle_delays_s(word.delays_s[None])
            turns = np.exp(-2j * np.pi * np.outer(shifts_s, band.frequencies_hz - band.carrier_hz))
            sums += np.abs(turns @ (direct_sum(channel, word, band.frequencies_hz) * spectrum))
        assert found.total[index] == pytest.approx(sums.sum(), rel=0.03)


@pytest.mark.parametrize("estimator", ["fit", "coherent", "joint", "auto"])
def test_every_likelihood_reads_codewords_of_ones_own(estimator):
    setup, rng = Setup(elements=64, subcarriers=127), np.random.default_rng(2)
    pilots, user_m = own_pilots(8, rng), place(-0.4, 1.5)
    channel = Channel.from_geometry(setup, user_m)
    values = np.array([direct_sum(channel, each, setup.band.frequencies_hz) for each in pilots])
    values *= np.exp(2j * np.pi * (rng.random((8, 1)) + rng.random() * np.arange(127)))
    values += 0.03 * values.std() * rng.standard_normal((8, 127, 2)).view(complex)[..., 0]
    found = pzoom.locate(Pattern(setup, pilots, np.abs(values) ** 2, values), estimator)
    assert found.status == "ok"
    assert found.position_m == pytest.approx(user_m, abs=0.03)


def test_the_gain_of_a_codeword_is_its_direct_sum():
    setup, (word,) = Setup(elements=64), own_pilots(1, np.random.default_rng(3))
    channel = Channel.from_geometry(setup, place(0.2, 2))
    power = np.abs(direct_sum(channel, word, setup.band.frequencies_hz)) ** 2
    best = np.abs(channel.gains).sum() ** 2 / 64
    assert pzoom.beam_gain(setup, channel, word) == pytest.approx(power.mean() / best, rel=1e-3)


def test_the_closed_form_refuses_pilots_without_a_lobe():
    pattern = pzoom.measure(SMALL, Channel.from_geometry(SMALL, place(0.2, 2)))
    with pytest.raises(pzoom.InputError, match="closed-form"):
        pzoom.locate(pattern, "closed-form")


def test_one_coded_set_serves_every_user_without_feedback():
    rng = np.random.default_rng(4)
    for u_x, range_m in zip(rng.uniform(-0.9, 0.9, 8), rng.uniform(0.5, 5, 8), strict=True):
        channel = Channel.from_geometry(SMALL, user_m := place(u_x, range_m))
        found = train(SMALL, channel, "auto", 35, rng, feedback=False)
        assert found.status in ("ok", "far_field") and found.pilots == len(SMALL.sweep)
        assert share(SMALL, channel, found, user_m) > 0.95


@pytest.mark.parametrize(
    ("elements", "spacing_m", "user_m"), [(32, 0.01, (0.1, 0, 0.45)), (128, 0.02, (1, 0, 10))]
)
def test_a_sparse_line_finds_its_user(elements, spacing_m, user_m):
    setup = Setup(elements=elements, spacing_m=spacing_m)
    channel = Channel.from_geometry(setup, user_m)
    alone = pzoom.locate(pzoom.measure(setup, channel), "auto")
    checked = train(setup, channel, "auto", np.inf, np.random.default_rng(0))
    assert checked.status == "ok"
    for found in alone, checked:
        assert found.position_m == pytest.approx(user_m, rel=0.02, abs=0.005)


def test_a_grating_lobe_that_fits_as_well_is_not_ok_until_a_sector_rules_it_out():
    # At a pitch of one wavelength, u_y = 0.45 and −0.55 differ only by a squint of a few degrees.
    keys = {"elements": "8x8", "spacing_m": 0.01, "bandwidth_hz": 2e6, "training": "coded"}
    user_m, rng = place(0.02, 50, 0.45), np.random.default_rng(5)
    wide, narrow = (
        train(setup, Channel.from_geometry(setup, user_m), "auto", 30, rng)
        for setup in (Setup(**keys), Setup(**keys, sector_deg=(-20, 20), sector_y_deg=(0, 40)))
    )
    assert (wide.status, wide.doubts[0]) == ("unreliable", "grating_lobe")
    assert narrow.status in ("ok", "far_field")
    assert narrow.point[:2] == pytest.approx((0.02, 0.45), abs=0.01)
