# SPDX-License-Identifier: GPL-3.0-or-later
"""Irregular arrays, against plain geometry and direct sums."""

import json
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from truth import direct_sum, error_db, place

from pzoom import Beam, Channel, InputError, Point, Setup, WavenumberDomain, beam_gain
from pzoom.analysis.grating_lobes import highest_lobe
from pzoom.model.response import Response

LINE = {"elements": 48, "modules": 3, "gaps_m": [0.0123, 0.031], "missing_elements": [5, 47]}
PLANE = {"elements": (12, 8), "modules": (2, 2), "gaps_m": [[0.0123], [0.007]]}


def surveyed(fields, seed=1):
    """[element, 3], shuffled, and each up to half a millimetre off."""
    rng, places_m = np.random.default_rng(seed), Setup(**fields).array.positions_m
    return rng.permutation(places_m + rng.uniform(-5e-4, 5e-4, places_m.shape))[3:]


def test_modules_gaps_offsets_and_missing_elements_place_the_elements():
    offsets_m = [[0, 0, 0], [0.01, 0, 0.02], [0, 0, 0]]
    fields = {"elements": 6, "spacing_m": 0.1, "carrier_hz": 1.5e9, "bandwidth_hz": 2e8}
    setup = Setup(
        **fields, modules=3, gaps_m=[0.25, 0.05], missing_elements=[1], offsets_m=offsets_m
    )
    x_m, _, z_m = setup.array.positions_m.T
    assert x_m == pytest.approx([-0.4, 0.06, 0.16, 0.3, 0.4])
    assert z_m == pytest.approx([0, 0.02, 0.02, 0, 0])
    assert setup.layout.module_of_element.tolist() == [0, 1, 1, 2, 2]
    assert Setup(**json.loads(json.dumps(setup.to_dict()))) == pickle.loads(pickle.dumps(setup))
    assert Setup(elements=48, modules=3, gaps_m=[0, 0]).array == Setup(elements=48).array


@pytest.mark.parametrize("fields", [LINE, PLANE])
@pytest.mark.parametrize("seed", range(4))
def test_listed_positions_keep_their_order_in_any_pose(fields, seed):
    turn, flat_m = Rotation.random(random_state=seed), surveyed(fields, seed)
    places_m, front = turn.apply(flat_m) + np.array([3, -2, 1]), turn.apply([0, 0, 1])
    setup = Setup(positions_m=places_m, facing=front, modules=fields["modules"])
    array = setup.array
    assert array.planar == (fields is PLANE)
    assert setup.lattice.from_array_frame(array.positions_m) == pytest.approx(places_m)
    assert setup.lattice.axes[2] @ front > 0.999
    assert setup.lattice.axes @ setup.lattice.axes.T == pytest.approx(np.eye(3))
    assert array.column_spacing_m == pytest.approx(0.005, rel=0.1)
    # No module spans a gap.
    for module in range(setup.layout.module_count):
        assert (
            pdist(flat_m[setup.layout.module_of_element == module]).max()
            < 0.08 - 0.045 * array.planar
        )


@pytest.mark.parametrize("fields", [LINE, PLANE])
@pytest.mark.parametrize("hardware", ["delay", "delay-phase", "phase"])
def test_the_kernel_is_the_direct_sum(fields, hardware):
    setup = Setup(positions_m=surveyed(fields), subcarriers=31, hardware=hardware, taper_db=5)
    user_m, hz = place(0.4, 0.5, 0.2 * setup.array.planar), setup.band.frequencies_hz
    beams = [*setup.sweep[::3], Beam(*Point.at(user_m))]
    channel = Channel.from_geometry(setup, user_m)
    lit = np.random.default_rng(0).uniform(0, 1, (1, setup.array.size)).round()
    response = Response(setup, beams, np.ones((len(beams), 31), bool))

    def summed(channel):
        return np.ravel([direct_sum(channel, setup.codeword(beam), hz) for beam in beams])

    assert error_db(response.to_channel(channel), summed(channel)) < -80
    relative = Channel(
        channel.gains * lit.T * 4 * np.pi * 0.5 / setup.band.wavelength_m,
        channel.delays_s - 0.5 / setup.wave_speed_mps,
    )
    assert (
        error_db(response.to_illuminations([Point.at(user_m)], lit)[0, 0], summed(relative)) < -80
    )
    assert np.linalg.norm(setup.codeword(beams[0]).weights) == pytest.approx(1)


def test_delays_alone_zoom_across_gaps_that_are_no_whole_spacings():
    setup = Setup(elements=96, modules=4, gaps_m=[0.0123, 0.031, 0.0177], subcarriers=63)
    (beam,), hz = setup.sweep, setup.band.frequencies_hz
    for subcarrier in 10, 31, 52:
        u_x = setup.codebook.looks(beam, hz)[0][subcarrier]
        far = Channel.from_geometry(setup, place(u_x, 1e4)).normalized(setup)
        assert abs(direct_sum(far, setup.codeword(beam), hz)[subcarrier]) > 0.98


@pytest.mark.parametrize("fields", [LINE, PLANE])
def test_a_plane_wave_beam_allows_for_elements_that_stand_out(fields):
    count = Setup(**fields).array.size
    setup = Setup(**fields, offsets_m=[[0, 0, 2e-3 * (-1) ** n] for n in range(count)])
    assert beam_gain(setup, Channel.from_geometry(setup, place(0.6, 1e4)), Point(0.6)) > 0.999


def arc(degrees, count=64):
    angles = np.radians(np.linspace(-degrees / 2, degrees / 2, count, endpoint=False))
    radius_m = 0.005 / (angles[1] - angles[0])
    return radius_m * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        *(({"positions_m": arc(degrees)}, "curved") for degrees in (10, 60, 180, 360)),
        (
            {"positions_m": np.vstack([np.add(arc(60), [0, 0.005 * k, 0]) for k in range(16)])},
            "curved",
        ),
        ({"positions_m": [[0.005 * n, 0, 0.002 * abs(n)] for n in range(-30, 31)]}, "curved"),
        ({"elements": 8, "modules": 2, "offsets_m": [[0, 0, 0], [0, 0, 0.01]]}, "curved"),
        ({"positions_m": surveyed(LINE), "facing": "x"}, "runs along the array"),
        ({"positions_m": surveyed(PLANE), "facing": "y"}, "runs along the array"),
        ({"positions_m": surveyed(LINE), "gaps_m": 0.01}, "leave out gaps_m"),
        ({"positions_m": surveyed(LINE) * 1000}, "wavelengths"),
        ({"positions_m": [[0, 0], [1, 0]]}, r"\[x, y, z\] rows"),
        ({"positions_m": [[0, 0, 0]]}, "at least two"),
        ({"facing": "up"}, "an axis such as"),
        ({"gaps_m": 0.01}, "several modules"),
        ({**LINE, "gaps_m": [0.01] * 3}, "a list of 2"),
        ({**LINE, "gaps_m": 300}, "in metres"),
        ({**PLANE, "gaps_m": [0.01, 0.01]}, r"\[\[1 along x\], \[1 along y\]\]"),
        ({**LINE, "offsets_m": [[0, 0, 0]] * 48}, "each of the 46 elements"),
        ({**LINE, "missing_elements": [48]}, "between 0 and 47"),
        ({"elements": 4, "modules": 8}, "do not fit"),
    ],
)
def test_a_bad_layout_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Setup(**fields)


def test_the_wavenumber_domain_refuses_an_irregular_array():
    with pytest.raises(InputError, match="uniform array"):
        WavenumberDomain(Setup(**LINE))


@pytest.mark.parametrize("fields", [LINE, {**LINE, "gaps_m": 0.2}, {**PLANE, "gaps_m": 0.05}])
def test_the_highest_lobe_is_the_array_factor_s(fields):
    setup = Setup(**fields)
    u, levels = np.linspace(0, 1.5, 3000), []
    for places_m in setup.array.positions_m.T[: 1 + setup.array.planar]:
        factor = np.abs(
            np.exp(2j * np.pi * np.outer(u, places_m) / setup.band.wavelength_m).mean(1)
        )
        levels.append(factor[np.argmax(np.diff(factor) > 0) :].max())
    assert highest_lobe(setup)[0] == pytest.approx(20 * np.log10(max(levels)), abs=1)
