# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from streams import run, samples

from pzoom import InputError, Setup, pilot_source


@pytest.mark.parametrize(
    "fields", [{}, {"fft_size": 255}, {"subcarriers": 64, "edge_nulls": 5, "dc_nulls": 1}]
)
def test_the_pilot_is_flat_cyclic_and_has_a_low_peak(fields):
    setup = Setup(symbols=2, **fields)
    band, size = setup.band, setup.band.fft_size
    (frame,) = samples(pilot_source(setup, 1))
    assert len(frame) == setup.frame.guard + 2 * size
    assert np.array_equal(frame[size:], frame[:-size])
    expected = np.zeros(size)
    expected[band.bins[band.active].astype(int)] = size**2 / band.active.sum()
    assert np.abs(np.fft.fft(frame[-size:])) ** 2 == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert 10 * np.log10(np.abs(frame).max() ** 2) < 3.5


def test_each_frame_is_tagged_with_its_codeword():
    setup = Setup(elements=16, interleave=3)
    (sink,) = run(pilot_source(setup, 2), chunk=50)
    assert [tag.offset for tag in sink.tags()] == [k * setup.frame.length for k in range(6)]
    for count, tag in enumerate(sink.tags()):
        label = pmt.to_python(tag.value)
        assert (str(tag.key), label["round"], label["index"]) == ("pzoom_frame", 0, count % 3)
        expected = setup.codeword(setup.sweep[count % 3]).delays_s
        assert np.array_equal(label["codeword"]["column_delays_s"], expected)


def test_a_block_without_a_setup_says_so():
    with pytest.raises(InputError, match=r"pzoom\.Setup"):
        pilot_source(511)
