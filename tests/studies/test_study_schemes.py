# SPDX-License-Identifier: GPL-3.0-or-later
"""Each scheme on a case whose answer is known, and the link that they all use."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from pzoom import Beam, Channel, InputError, Setup, Simulation, achievable_rate
from pzoom.studies import Link, load_study, run_study
from pzoom.studies.schemes import BUILT_IN
from pzoom.studies.widths import _fresnel_supports

SETUP = Setup()
WAVELENGTH_M = 299_792_458 / 30e9
LENGTH_M = 511 * WAVELENGTH_M / 2
FRESNEL_M = math.sqrt(LENGTH_M**3 / WAVELENGTH_M) / 2


def channel_at(u, range_m, setup=SETUP):
    return Channel.from_geometry(setup, [u * range_m, 0, math.sqrt(1 - u * u) * range_m])


def train(name, u, range_m, setup=SETUP, **options):
    link = Link(setup, channel_at(u, range_m, setup), **options)
    answer = BUILT_IN[name](link)
    return getattr(answer, "point", answer), link.pilots


def look(subcarrier):
    """With p = 11, u = 2p·(f_c / f − 1)."""
    return 22 * (30e9 / (30e9 + (subcarrier - 127) * 3e9 / 255) - 1)


@given(st.integers(-220, 220))
def test_far_narrowband_names_the_dft_beam_of_a_plane_wave(index):
    point, pilots = train("far-narrowband", 2 * index / 511, 1e6)
    assert (point, pilots) == (pytest.approx((2 * index / 511, 0, 0), abs=1e-9), 511)


@given(st.integers(32, 228))
def test_far_wideband_names_the_look_of_a_subcarrier(subcarrier):
    point, pilots = train("far-wideband", look(subcarrier), 1e6)
    assert (point, pilots) == (pytest.approx((look(subcarrier), 0, 0), abs=1e-9), 1)


def test_far_wideband_folds_a_look_past_endfire():
    alias = look(0) - 2 * 30e9 / SETUP.band.frequencies_hz[0]
    assert look(0) > 1
    assert train("far-wideband", alias, 1e6)[0].u_x == pytest.approx(alias)


@given(st.integers(-200, 200), st.integers(1, 10))
def test_polar_names_the_codeword_that_the_user_stands_on(index, ring):
    u = 2 * index / 511
    range_m = FRESNEL_M * (1 - u * u) * 10 / ring
    point, pilots = train("polar", u, range_m)
    assert (point, pilots) == (pytest.approx((u, 0, 1 / range_m), abs=1e-9), 5110)


@given(st.integers(70, 190), st.integers(1, 10))
def test_rainbow_names_the_subcarrier_and_the_ring(subcarrier, ring):
    u = look(subcarrier)
    range_m = FRESNEL_M * (1 - u * u) * 10 / ring
    point, pilots = train("rainbow", u, range_m)
    assert (point, pilots) == (pytest.approx((u, 0, 1 / range_m), abs=1e-9), 10)


@pytest.mark.parametrize(
    ("name", "pilots"),
    {
        "closed-form": 1,
        "wideband": 1,
        "narrowband": 511,
        "bpa": 1,
        "asw-je": 1,
        "wdsw-je": 1,
        "fit": 1,
        "coherent": 1,
    }.items(),
)
@pytest.mark.parametrize(("u", "range_m"), [(0, 12), (0.4, 20), (-0.7, 15), (-0.88, 10)])
def test_pattern_schemes_find_a_near_user(name, pilots, u, range_m):
    point, spent = train(name, u, range_m)
    assert point.u_x == pytest.approx(u, abs=0.008)
    assert point.range_m == pytest.approx(range_m, rel=0.1)
    assert spent == pilots


def test_a_lobe_whose_alias_the_band_cuts_off_is_read_whole():
    for range_m in 12, 30, 60:
        assert train("wideband", 0.866, range_m)[0].u_x == pytest.approx(0.866, abs=0.002)


def test_half_the_central_amplitude_marks_the_geometric_edge():
    """With dense looks BPA has no sampling error, and beats the bias of the threshold of 0.4."""
    dense = Setup(subcarriers=2047)
    assert train("bpa", 0, 12, dense)[0].range_m == pytest.approx(12, rel=0.015)
    assert train("asw-je", 0, 12, dense)[0].range_m == pytest.approx(12, rel=0.015)


def test_wdsw_and_the_closed_form_agree_at_broadside_where_the_support_is_symmetric():
    paper, wdsw = (train(name, 0, 6)[0] for name in ("wideband", "wdsw-je"))
    assert wdsw.range_m == pytest.approx(paper.range_m, rel=0.02)


def test_asw_searches_the_widths_of_the_fresnel_integral():
    spreads, supports = _fresnel_supports(511)
    for spread, support in zip(spreads[::60], supports[::60], strict=True):
        offsets = np.linspace(-1, 1, 40001) * (spread / 2 + 2)
        ends = [fresnel(math.sqrt(2 * spread) * (end - offsets / spread)) for end in (0.5, -0.5)]
        amplitudes = np.hypot(*np.subtract(*ends))
        lit = offsets[amplitudes >= amplitudes.max() / math.sqrt(2)]
        assert support == pytest.approx(np.ptp(lit), rel=0.01)


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"no-rejection"}))
@pytest.mark.parametrize("budget", [1, 3])
def test_no_scheme_spends_past_its_budget(name, budget):
    setup = Setup(elements=64, subcarriers=63, interleave=2, confirm=4)
    least = 0 if name == "hierarchical" else 1
    assert least <= train(name, 0.2, 1, setup, snr_db=20, budget=budget)[1] <= budget


def test_a_link_charges_for_what_it_sends_and_then_refuses():
    link = Link(SETUP, channel_at(0, 20), budget=5)
    assert link.send([Beam(0), Beam(0.1)]).energies.shape == (2, 255)
    assert len(link.send_narrowband([Beam(0)] * 9)) == 3
    assert (link.pilots, link.pilots_left) == (5, 0)
    with pytest.raises(InputError, match="pilots_left"):
        link.send([Beam(0)])


def test_a_narrowband_pilot_is_the_carrier_of_a_wideband_one():
    link = Link(SETUP, channel_at(0.3, 20))
    beams = [Beam(0.3, 0, 1 / 20), Beam(0.31), Beam(-0.5)]
    energies = link.send_narrowband(beams)
    assert energies == pytest.approx(link.send(beams).energies[:, 127], abs=1e-4)
    assert energies[0] == pytest.approx(1, abs=1e-3)


def test_both_kinds_of_pilot_carry_the_stated_noise():
    link = Link(SETUP, channel_at(0.3, 1e4), snr_db=10)
    assert link.send_narrowband([Beam(-0.5)] * 2000).mean() == pytest.approx(0.1, rel=0.08)
    assert link.send([Beam(-0.5)] * 8).energies.mean() == pytest.approx(0.1, rel=0.08)


@pytest.mark.parametrize("estimator", ["closed-form", "fit"])
def test_subcarrier_values_agree_with_the_flowgraph(estimator):
    with Simulation(SETUP, estimator) as simulation:
        for u, range_m in (0.3, 15), (-0.6, 40):
            channel = channel_at(u, range_m)
            streamed, direct = simulation.train(channel), BUILT_IN[estimator](Link(SETUP, channel))
            peak = direct.pattern.energies.max()
            assert np.abs(streamed.pattern.energies - direct.pattern.energies).max() < 2e-3 * peak
            assert streamed.point.u_x == pytest.approx(direct.point.u_x, abs=2e-5)
            assert streamed.point.range_m == pytest.approx(direct.point.range_m, rel=2e-3)


def test_a_noisy_study_agrees_with_the_flowgraph():
    setup, snr_db, trials = Setup(elements=128, subcarriers=127), 28, 200
    keys = {"range_m": 3, "angle_deg": 30, "snr_db": snr_db, "schemes": ["closed-form"]}
    study = load_study(
        "angle",
        sweep="subcarriers",
        values=[127],
        elements=128,
        trials=trials,
        metrics=["rate_bps_hz", "angle_rmse_deg"],
        **keys,
    )
    ours = {row.metric: row for row in run_study(study, workers=1)}
    channel = channel_at(0.5, 3, setup)
    with Simulation(setup, "closed-form", seed=5) as simulation:
        points = [simulation.train(channel, snr_db).point for _ in range(trials)]
    rate = np.mean([achievable_rate(setup, channel, point, snr_db) for point in points])
    rmse = math.sqrt(np.mean([(point.angle_deg - 30) ** 2 for point in points]))
    for streamed, row in (rate, ours["rate_bps_hz"]), (rmse, ours["angle_rmse_deg"]):
        assert abs(streamed - row.value) < row.ci_high - row.ci_low < 0.4 * row.value


def test_a_study_takes_reflectors_and_shade():
    keys = {"range_m": [10, 30], "snr_db": 40, "metrics": ["gain"], "trials": 3}
    keys |= {"reflectors_m": [[0, -4, 0, -0.7]], "shade": [[0, 0.3, 20]]}
    study = load_study("overhead", schemes=["fit", "auto", "perfect"], values=[9], **keys)
    found = {(row.scheme, row.metric): row.value for row in run_study(study, workers=1)}
    assert found["auto", "gain"] > 0.95 * found["perfect", "gain"] > 2 * found["fit", "gain"]
    assert 4 <= found["auto", "pilots"] <= 8
    with pytest.raises(InputError, match="behind the reflector"):
        load_study("overhead", reflectors_m=[[8, 0, 0, -0.7]])
