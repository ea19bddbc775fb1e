# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, fft
from hypothesis import given
from hypothesis import strategies as st
from streams import detected, frame_tag, run, source

from pzoom import Setup, energy_detector, pilot_source


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]


@pytest.mark.parametrize(("size", "symbols"), [(255, 1), (256, 4), (97, 3)])
def test_it_equals_the_stock_chain(size, symbols):
    setup = Setup(elements=8, subcarriers=size, fft_size=size, symbols=symbols, guard_s=11e-9)
    frame, signal = setup.frame, noise(5 * setup.frame.length)
    (stock,) = run(
        source(signal),
        blocks.keep_m_in_n(8, symbols * size, frame.length, frame.guard),
        blocks.stream_to_vector(8, size),
        fft.fft_vcc(size, True, []),
        blocks.complex_to_mag_squared(size),
        blocks.integrate_ff(symbols, size),
        blocks.vector_to_stream(4, size),
        outputs=(float,),
    )
    active = setup.band.active
    expected = np.fft.fftshift(np.reshape(stock.data(), (5, size)), axes=1) * active
    (ours,) = run(source(signal), energy_detector(setup), outputs=(float,))
    found = np.reshape(ours.data(), (5, size))
    assert found == pytest.approx(expected * active.sum() / size**2 / symbols, rel=1e-3, abs=1e-6)


def test_a_flat_channel_comes_out_as_itself():
    setup = Setup(elements=8, subcarriers=30, dc_nulls=1, symbols=2)
    energies, values = detected(setup, pilot_source(setup, 3), blocks.multiply_const_cc(3j))
    assert values == pytest.approx(np.tile(3j * setup.band.active, (3, 1)), abs=1e-5)
    assert energies == pytest.approx(np.abs(values) ** 2, abs=1e-4)


@given(chunk=st.integers(1, 300), lead=st.integers(1, 60))
def test_a_tag_realigns_it_however_the_stream_is_cut(chunk, lead):
    setup = Setup(elements=4, subcarriers=31, symbols=2)
    signal = noise(3 * setup.frame.length)
    late = source(np.r_[noise(lead, 1), signal], [frame_tag(lead, 2, 5)])
    (sink,) = run(late, energy_detector(setup), outputs=(float,), chunk=chunk)
    assert np.array_equal(sink.data(), detected(setup, source(signal))[0].ravel())
    labels = [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()]
    assert labels == [(0, {"round": 2, "index": 5})]
