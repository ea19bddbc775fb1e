# SPDX-License-Identifier: GPL-3.0-or-later
"""Distance-dependent beam split, against its paper's formulas and figures."""

import numpy as np
import pytest
from truth import LIGHT_MPS, error_db, place

from pzoom import Channel, Point, Setup, beam_gain
from pzoom.studies import Link, load_study, run_study
from pzoom.studies.beam_split import design_for
from pzoom.studies.schemes import BUILT_IN
from pzoom.studies.split_beams import Design, Pilots

SETUP = load_study("beam-split", hardware="delay-phase").cases[0].setup
PUBLISHED = Design(u_t=(-32.95, -33.62, -34.29), u_p=0.784, alpha_t=-0.53, alpha_p=0.58)


def test_the_energies_are_the_direct_sum_of_the_papers_weights():
    x_m = (np.arange(256) - 127.5) * LIGHT_MPS / 60e9
    hertz = 30e9 + (np.arange(1024)[:, None] - 512) * 5e9 / 1024
    user_m = place(0.4, 9.0)
    distances_m = np.hypot(user_m[0] - x_m, user_m[2])
    channel = np.exp(-2j * np.pi * hertz * distances_m / LIGHT_MPS) / distances_m
    wanted = []
    for u_t in PUBLISHED.u_t:
        cycles = hertz * (x_m * u_t + x_m**2 * 0.53) + 30e9 * (x_m * 0.784 - x_m**2 * 0.58)
        sums = (channel * np.exp(-2j * np.pi * cycles / LIGHT_MPS)).sum(axis=1)
        wanted.append(np.abs(sums / (1 / distances_m).sum()) ** 2)
    link, pilots = Link(SETUP, Channel.from_geometry(SETUP, user_m)), Pilots(SETUP, PUBLISHED)
    energies = link.send_codewords(pilots.words)
    assert error_db(energies, wanted) < -50
    look = pilots.look(int(energies.argmax()))
    assert look.u_x == pytest.approx(0.4, abs=0.004)
    assert look.range_m == pytest.approx(9, rel=0.2)


def test_the_design_for_the_papers_case_is_the_published_one():
    design = design_for(SETUP, 3)
    assert design.u_t == pytest.approx(PUBLISHED.u_t, abs=0.1)
    assert design[2:] == pytest.approx(PUBLISHED[2:], abs=0.005)


def test_the_matched_filter_reaches_the_published_share_of_users():
    study = load_study("beam-split", values=[25], schemes="beam-split-match", trials=60)
    found = {row.metric: row.value for row in run_study(study, workers=1)}
    assert found["high_gain_share"] > 0.95
    assert found["pilots"] == 3


@pytest.mark.parametrize("name", ["beam-split-match", "beam-split-fit"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"modules": 2, "gaps_m": 0.02, "taper_db": 6, "dc_nulls": 3},
        {"spacing_m": 0.004, "sector_deg": (0, 60)},
        {"carrier_hz": 8e3, "bandwidth_hz": 4e3, "wave_speed_mps": 343, "mirror": True},
    ],
)
def test_it_finds_a_user_on_other_lines_with_the_pilots_of_our_sweep(name, keys):
    setup = Setup(elements=64, interleave=2, **keys)
    range_m = 6 * setup.array.aperture_m
    channel = Channel.from_geometry(setup, place(0.3, range_m))
    link = Link(setup, channel, 40)
    best = beam_gain(setup, channel, Point(0.3, 0, 1 / range_m))
    assert beam_gain(setup, channel, BUILT_IN[name](link)) > 0.95 * best
    assert link.pilots == len(setup.sweep)


def test_schemes_that_need_plane_waves_ignore_the_prefocus():
    keys = {"elements": 64, "values": [20], "trials": 3, "range_m": [1, 3], "metrics": "gain"}
    plain = load_study("snr", interleave=2, schemes=["bpa", "closed-form", "fit"], **keys)
    names = ["bpa", "closed-form", "fit-unfocused"]
    told = load_study("snr", interleave=2, prefocus_m=[1, 3], schemes=names, **keys)
    ours, theirs = ([row.value for row in run_study(each, workers=1)] for each in (told, plain))
    assert ours == theirs
