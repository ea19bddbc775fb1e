# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import LIGHT_MPS, direct_sum, place

from pzoom import Beam, Channel, Point, Setup, achievable_rate, beam_gain


def test_the_reference_pilot_is_the_papers():
    setup = Setup()
    (beam,) = setup.sweep
    looks, _ = setup.codebook.looks(beam, setup.band.frequencies_hz)
    assert beam.zoom == np.ceil(31.5 / 3)
    assert (looks.min(), looks.max()) == pytest.approx((-1.04, 1.15), abs=0.005)
    assert setup.delay_span_s == pytest.approx(510 * 11 / 30e9)


def test_each_row_of_a_plane_zooms_by_the_square_root_rule():
    beams = Setup(elements="31x31").sweep
    u_y = np.arange(-15, 16) * 2 / 31
    assert [beam.u_y for beam in beams] == pytest.approx(u_y)
    top_hz = 30e9 + 127 / 255 * 3e9
    swing = 2 * (1 - 30e9 / top_hz)
    assert [beam.zoom for beam in beams] == np.ceil(np.sqrt(1 - u_y**2) / swing).tolist()


@pytest.mark.parametrize("hardware", ["delay", "delay-phase", "phase"])
@pytest.mark.parametrize("alias", [0, -1])
def test_a_subcarrier_gives_full_gain_where_it_is_said_to_look(hardware, alias):
    setup = Setup(elements=40, spacing_m=0.008, hardware=hardware)
    beam = Beam(0.6, zoom={"delay": 3, "delay-phase": 2.4, "phase": 0}[hardware])
    frequency_hz = setup.band.frequencies_hz[[200]]
    (u,), _ = setup.codebook.looks(beam, frequency_hz, alias)
    wave = Channel(np.ones((40, 1)), -setup.array.x_m[:, None] * u / LIGHT_MPS)
    assert abs(u) < 1
    assert abs(direct_sum(wave, setup.codeword(beam), frequency_hz)) ** 2 == pytest.approx(40)


@given(
    elements=st.integers(8, 200),
    low=st.integers(-90, 60),
    width=st.integers(5, 150),
    limit_ns=st.sampled_from([None, 1, 4, 15]),
    hardware=st.sampled_from(["delay", "delay-phase"]),
)
def test_a_sweep_covers_its_sector_within_the_delay_limit(elements, low, width, limit_ns, hardware):
    limit_s = limit_ns and limit_ns * 1e-9
    sector = (low, min(low + width, 90))
    setup = Setup(
        elements=elements,
        sector_deg=sector,
        hardware=hardware,
        delay_limit_s=limit_s,
        delay_step_s=2e-12,
    )
    looks = [setup.codebook.looks(beam, setup.band.frequencies_hz)[0] for beam in setup.sweep]
    wanted = np.linspace(*np.sin(np.radians(sector)), 101)
    gaps = np.abs(wanted[:, None] - np.ravel(looks)).min(axis=1)
    assert gaps.max() <= max(1 / elements, 0.005) * 1.001
    for beam in (*setup.sweep, Beam(0.8, inverse_range=1.0)):
        steps = setup.codeword(beam).delays_s / 2e-12
        assert steps == pytest.approx(np.round(steps), abs=1e-6)
        assert 0 <= steps.min() <= steps.max() <= (limit_s or 1) / 2e-12 + 1e-6


def test_a_narrower_sector_needs_a_smaller_p():
    assert [beam.zoom for beam in Setup(sector_deg=(-60, 60)).sweep] == [9]


def test_delays_alone_need_17_ns_to_zoom_at_broadside():
    def zoom_at_broadside(limit_s):
        beams = Setup(delay_limit_s=limit_s, sector_deg=(-1, 1)).sweep
        return min(abs(beam.zoom) for beam in beams)

    assert Setup().codeword(Beam(0, zoom=1)).span_s == pytest.approx(17e-9)
    assert zoom_at_broadside(15e-9) == 0
    assert zoom_at_broadside(17.1e-9) == 1


def test_interleaved_sweeps_split_the_step():
    setup = Setup(interleave=3)
    middle = [setup.codebook.looks(beam, np.array([30e9]))[0][0] for beam in setup.sweep]
    assert middle == pytest.approx(np.arange(3) / 3 * 22 * 0.1 / 255)


@pytest.mark.parametrize("elements", [511, 64, "24x15"])
def test_focusing_at_the_user_gives_all_the_gain_and_shannons_rate(elements):
    setup = Setup(elements=elements)
    user_m = place(0.5, 3 * setup.array.aperture_m, 0.3 * setup.array.planar)
    channel = Channel.from_geometry(setup, user_m)
    assert beam_gain(setup, channel, Point.at(user_m)) == pytest.approx(1, abs=1e-4)
    rate = achievable_rate(setup, channel, Point.at(user_m), 30)
    assert rate == pytest.approx(np.log2(1001), abs=1e-3)


def test_phase_shifters_alone_squint_as_the_dirichlet_kernel_says():
    setup = Setup(elements=128, hardware="phase")
    channel = Channel.from_geometry(setup, place(0.7, 1e6))
    miss = 0.7 * (setup.band.frequencies_hz / 30e9 - 1) / 2
    expected = np.mean((np.sinc(128 * miss) / np.sinc(miss)) ** 2)
    assert beam_gain(setup, channel, Point(0.7)) == pytest.approx(expected, rel=1e-3)


def test_the_channel_is_a_spherical_wave_and_a_scatterer_a_detour():
    setup = Setup(elements=3, spacing_m=0.03)
    channel = Channel.from_geometry(setup, [0, 0, 0.04], [(0.03, 0, 0.04, 0.5)])
    assert channel.delays_s[:, 0] * LIGHT_MPS == pytest.approx([0.05, 0.04, 0.05])
    assert channel.gains[1, 0] == pytest.approx(LIGHT_MPS / 30e9 / (4 * np.pi * 0.04))
    assert channel.gains[0, 0] / channel.gains[1, 0] == pytest.approx(0.8)
    assert channel.delays_s[1, 1] * LIGHT_MPS == pytest.approx(0.05 + 0.03)
    assert channel.gains[1, 1] / channel.gains[1, 0] == pytest.approx(0.5)
