# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from truth import error_db

from pzoom import Channel, Setup, WavenumberDomain


@pytest.mark.parametrize("elements", ["9x7", "8x6", 12])
@pytest.mark.parametrize("frequency_hz", [27e9, 30e9, 33e9])
def test_the_fft_is_the_dictionary_and_the_dictionary_is_semi_unitary(elements, frequency_hz):
    setup = Setup(elements=elements)
    domain = WavenumberDomain(setup, frequency_hz)
    dictionary = domain.dictionary()
    response = domain.response(Channel.from_geometry(setup, [0.02, -0.01, 0.1]))
    pattern = domain.to_pattern(response)
    assert error_db(dictionary.conj().T @ dictionary, np.eye(domain.support.sum())) < -200
    assert error_db(pattern[domain.support], response @ dictionary) < -200
    restored = pattern[domain.support] @ dictionary.conj().T
    assert error_db(domain.from_pattern(pattern), restored) < -200


@pytest.mark.parametrize("ratio", [0.9, 1.0, 1.1])
def test_the_support_is_the_circle_cut_by_the_dft_period(ratio):
    support = WavenumberDomain(Setup(elements="21x15"), ratio * 30e9).support
    expected = [
        [(2 * l_x / 21) ** 2 + (2 * l_y / 15) ** 2 <= ratio**2 for l_x in range(-10, 11)]
        for l_y in range(-7, 8)
    ]
    assert support.tolist() == expected


@pytest.mark.parametrize(("frequency_hz", "index"), [(27e9, 36), (30e9, 40), (33e9, 44)])
def test_a_plane_wave_zooms_with_the_frequency(frequency_hz, index):
    setup = Setup(elements=100)
    domain = WavenumberDomain(setup, frequency_hz)
    pattern = domain.to_pattern(domain.response(Channel.from_geometry(setup, [8e5, 0, 6e5])))
    assert domain.l_x[np.abs(pattern[0]).argmax()] == index


def test_the_boundaries_are_the_papers_semi_ellipses_and_hold_the_pattern():
    setup, (x, y, z) = Setup(elements="127x101"), (0.4, -0.1, 0.6)
    length_x, length_y = setup.array.lengths_m
    domain = WavenumberDomain(setup)
    curves = domain.boundaries([x, y, z])
    sides = x - length_x / 2, y - length_y / 2, x + length_x / 2, y + length_y / 2
    for index, (curve, side) in enumerate(zip(curves, sides, strict=True)):
        own, other = curve.T[:: -1 if index % 2 else 1]
        assert (side**2 + z**2) / side**2 * own**2 + other**2 == pytest.approx(1)
        assert (own * side >= 0).all()
    energies = (
        np.abs(domain.to_pattern(domain.response(Channel.from_geometry(setup, [x, y, z])))) ** 2
    )
    u_x, u_y = np.meshgrid(domain.u_x, domain.u_y)
    left, right = (np.interp(u_y, *curves[k].T[::-1]) for k in (0, 2))
    bottom, top = (np.interp(u_x, *curves[k].T) for k in (1, 3))
    inside = (left <= u_x) & (u_x <= right) & (bottom <= u_y) & (u_y <= top)
    assert energies[inside].sum() > 0.9 * energies.sum()
