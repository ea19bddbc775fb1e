# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from streams import frame_tag, run, samples, source
from truth import error_db

from pzoom import Beam, Codeword, InputError, Setup, pilot_source, ttd_beamformer
from pzoom.blocks.messages import codeword_message
from pzoom.model.frame import filter_taps

SETUP = Setup(elements=6, subcarriers=31, interleave=2, sector_deg=(-50, 70))
PORTS = (complex,) * 6


def expected_tones(beam, cycles, count):
    """[element, sample]: a baseband tone, delayed at the radio frequency."""
    word, rate_hz = SETUP.codeword(beam), SETUP.sample_rate_hz
    time_s = (np.arange(count) - filter_taps(SETUP.band) / 2) / rate_hz - word.delays_s[:, None]
    at_carrier = word.weights * np.exp(-2j * np.pi * SETUP.carrier_hz * word.delays_s)
    return at_carrier[:, None] * np.exp(2j * np.pi * cycles * rate_hz * time_s)


@pytest.mark.parametrize("cycles", [-0.37, 0.0, 0.123])
def test_a_tone_gets_the_fractional_delay_and_the_carrier_phase(cycles):
    tone = source(np.exp(2j * np.pi * cycles * np.arange(300)))
    found = samples(tone, ttd_beamformer(SETUP), outputs=PORTS)
    assert error_db(found[:, 60:], expected_tones(SETUP.sweep[0], cycles, 300)[:, 60:]) < -70


def test_the_output_does_not_depend_on_how_the_stream_is_cut():
    whole, cut = (
        samples(pilot_source(SETUP, 9), ttd_beamformer(SETUP), outputs=PORTS, chunk=chunk)
        for chunk in (None, 7)
    )
    assert np.array_equal(whole, cut)


def test_the_table_of_every_frame_is_published():
    graph, beamformer, heard = gr.top_block(), ttd_beamformer(SETUP), blocks.message_debug()
    graph.connect(pilot_source(SETUP, 2), beamformer)
    for port in range(6):
        graph.connect((beamformer, port), blocks.null_sink(8))
    graph.msg_connect(beamformer, "delays", heard, "store")
    graph.run()
    tables = [pmt.to_python(heard.get_message(k)) for k in range(heard.num_messages())]
    assert [table["offset"] for table in tables] == [k * SETUP.frame.length for k in range(4)]
    for table, beam in zip(tables, SETUP.sweep * 2, strict=True):
        assert np.array_equal(table["codeword"]["column_delays_s"], SETUP.codeword(beam).delays_s)


def test_a_message_takes_effect_at_the_next_frame_and_nil_ends_it():
    beamformer, focus = ttd_beamformer(SETUP), Beam(0.4, inverse_range=9.0)

    def send(message, count, tags):
        beamformer.to_basic_block()._post(pmt.intern("codeword"), message)
        return samples(source(np.ones(count), tags), beamformer, outputs=PORTS)

    scheduled, focused = (expected_tones(beam, 0, 1)[:, 0] for beam in (SETUP.sweep[0], focus))
    send(pmt.PMT_NIL, 100, [frame_tag(0)])
    found = send(codeword_message(SETUP.codeword(focus)), 300, [frame_tag(150)])
    assert error_db(found[:, 149], scheduled) < -70
    assert error_db(found[:, 299], focused) < -70
    assert error_db(send(pmt.PMT_NIL, 100, [frame_tag(0)])[:, 99], scheduled) < -70


@pytest.mark.parametrize(
    "message",
    [
        pmt.intern("focus"),
        pmt.cons(pmt.PMT_T, pmt.PMT_T),
        pmt.to_pmt({"row_delays_s": 1}),
        codeword_message(
            Codeword.from_table(np.zeros(len(PORTS)), np.full(len(PORTS), np.nan + 0j))
        ),
    ],
)
def test_a_malformed_codeword_is_dropped(message):
    beamformer = ttd_beamformer(SETUP)
    beamformer.to_basic_block()._post(pmt.intern("codeword"), message)
    sinks = run(source(np.ones(100)), beamformer, outputs=PORTS)
    expected = expected_tones(SETUP.sweep[0], 0, 1)[:, 0]
    assert error_db([sink.data()[-1] for sink in sinks], expected) < -70


def test_too_many_ports_point_to_the_array_channel():
    with pytest.raises(InputError, match="array channel"):
        ttd_beamformer(Setup(elements="40x40"))
