# SPDX-License-Identifier: GPL-3.0-or-later
"""The data transmitter and receiver, through a beam."""

import gc
import math
import queue

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import pdu as pdus
from scipy.stats import norm

import pzoom
from pzoom.blocks.data_format import DataFormat
from pzoom.model.channel import silent_channel

SETUP = pzoom.Setup()
USER_M = (5, 0, 14)
# Only a hang takes so long.
PATIENCE_S = 60


def focus(block, setup, user_m):
    word = setup.codeword(pzoom.Beam(*pzoom.Point.at(user_m)))
    block.to_basic_block()._post(pmt.intern("codeword"), pzoom.codeword_message(word))
    return block


def air(snr_db, seed=0):
    channel = pzoom.Channel.from_geometry(SETUP, USER_M)
    return focus(pzoom.array_channel(SETUP, channel, snr_db, seed), SETUP, USER_M)


def pdu(packet):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet)))


def theory(bits, snr_db):
    """The exact bit error rate of Gray-coded square QAM in white noise, level by level."""
    side = 2 ** (bits // 2)
    levels = 2 * np.arange(side) - side + 1.0
    deviation = math.sqrt(np.mean(levels**2) / 10 ** (snr_db / 10))
    edges = np.array([-np.inf, *(levels[:-1] + 1), np.inf])
    chances = np.diff(norm.cdf((edges - levels[:, None]) / deviation), axis=1)
    gray = [each ^ (each >> 1) for each in range(side)]
    wrong = [[(sent ^ heard).bit_count() for heard in gray] for sent in gray]
    return float((chances * wrong).sum()) / side / (bits // 2)


@pytest.mark.parametrize(
    ("modulation", "bits", "snr_db"), [("qpsk", 2, 9), ("16qam", 4, 16), ("64qam", 6, 22)]
)
def test_the_bit_error_rate_is_within_1_db_of_theory(modulation, bits, snr_db):
    """The link finds the user itself, and measures the SNR that the scene implies."""
    scene = {"snr_db": 55, "data_backoff_db": 55 - snr_db, "data_symbols": 48, "track": False}
    with pzoom.Link(SETUP, [pzoom.Walker(USER_M)], modulation, **scene) as link:
        bursts = [link.step()[0] for _ in range(12)]
    measured_db = np.mean([each.received.sinr_db for each in bursts])
    rate = sum(each.bit_errors for each in bursts) / sum(each.bits for each in bursts)
    assert measured_db == pytest.approx(snr_db, abs=0.25)
    assert theory(bits, measured_db + 0.2) < rate < theory(bits, measured_db - 1)
    assert {each.received.packet for each in bursts} == {None}


def test_bytes_pass_the_beamformer_element_by_element_and_again_in_a_second_run():
    setup, user_m = pzoom.Setup(elements=8, subcarriers=63, dc_nulls=1), (3, 0, 9)
    sent = np.random.default_rng(1).bytes(5000)
    source, sink, total = (
        blocks.vector_source_b(list(sent)),
        blocks.vector_sink_b(),
        blocks.add_cc(),
    )
    sender = pzoom.data_transmitter(setup, "64qam", stream=True)
    listener = pzoom.data_receiver(setup, "64qam", stream=True)
    array, graph = focus(pzoom.ttd_beamformer(setup), setup, user_m), gr.top_block()
    graph.connect(source, sender, array)
    paths_m = np.linalg.norm(setup.array.positions_m - user_m, axis=1)
    for port, gain in enumerate(np.exp(-2j * np.pi * paths_m / setup.band.wavelength_m)):
        graph.connect((array, port), blocks.multiply_const_cc(gain), (total, port))
    graph.connect(total, listener, sink)
    for runs in 1, 2:
        source.rewind()
        graph.run()
        assert bytes(sink.data()) == sent * runs
    assert listener.latest().signal == pytest.approx(8, rel=0.02)


def relock(graph):
    graph.lock()
    graph.unlock()


def restart(graph):
    graph.stop()
    graph.wait()
    graph.start()


@pytest.mark.parametrize("interruption", [relock, restart])
def test_pdus_arrive_whole_and_go_on_after_an_interruption(interruption):
    frames, store, graph = queue.SimpleQueue(), blocks.message_debug(), gr.top_block()
    sender = pzoom.data_transmitter(SETUP, "16qam", user=3)
    listener = pzoom.data_receiver(SETUP, "16qam", user=3, on_frame=frames.put)
    graph.connect(sender, air(35), listener)
    graph.msg_connect(listener, "pdus", store, "store")
    packets = [b"", b"\0", b"near field", bytes(range(256)).ljust(sender.capacity, b"\xff")]
    graph.start()
    try:
        for packet in packets * 2:
            sender.send(packet)
            assert frames.get(timeout=PATIENCE_S).packet == packet
            interruption(graph)
    finally:
        graph.stop()
        graph.wait()
    about, octets = pmt.to_python(store.get_message(2))
    assert (about["user"], bytes(octets)) == (3, packets[2])
    assert about["sinr_db"] == pytest.approx(35, abs=1)


def test_a_flood_of_pdus_is_bounded_and_bad_ones_are_counted():
    setup, frames, graph = (
        pzoom.Setup(elements=8, subcarriers=63),
        queue.SimpleQueue(),
        gr.top_block(),
    )
    sender = pzoom.data_transmitter(setup, data_symbols=1)
    listener = pzoom.data_receiver(setup, data_symbols=1, on_frame=frames.put)
    graph.connect(sender, listener)
    flood = [pdu(each.to_bytes(2, "big")) for each in range(1500)]
    for message in *flood, pmt.PMT_T, pdu(bytes(sender.capacity + 1)), pdu(b"last"):
        sender._framer.to_basic_block()._post(pmt.intern("pdus"), message)
    graph.start()
    try:
        arrived = list(iter(lambda: frames.get(timeout=PATIENCE_S).packet, b"last"))
    finally:
        graph.stop()
        graph.wait()
    assert arrived == [each.to_bytes(2, "big") for each in range(1500 - len(arrived), 1500)]
    assert 1000 < len(arrived) <= 1024
    assert sender.dropped == 1502 - len(arrived)


@pytest.mark.parametrize(("snr_db", "user"), [(3, 0), (40, 1)])
def test_noise_and_another_users_frames_give_no_bytes(snr_db, user):
    sender = pzoom.data_transmitter(SETUP, stream=True)
    listener = pzoom.data_receiver(SETUP, user=user, stream=True)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b([7] * 5000), sender, air(snr_db), listener, sink)
    graph.run()
    assert (list(sink.data()), listener.counts()) == ([], {"packets": 5, "packet_errors": 5})


def trained_link(graph, sender, listener, channel):
    """One sweep finds the user, or nobody, while the data is ready from the start.

    GNU Radio holds no reference to a Python block, and crashes on one that has been collected.
    """
    source, controller = pzoom.pilot_source(SETUP, sweeps=1), pzoom.beam_controller(SETUP)
    detector, sink = pzoom.energy_detector(SETUP), pzoom.localization_sink(SETUP)
    graph.python_blocks = sender, controller, sink
    graph.connect(source, pzoom.array_channel(SETUP, channel, 45), detector, sink)
    graph.msg_connect(sink, "estimate", controller, "estimate")
    graph.msg_connect(controller, "codeword", sender, "codeword")
    graph.connect(sender, pzoom.array_channel(SETUP, channel, 25), listener)


def ready_data(graph, sent, stream):
    """A transmitter that waits for its beam, behind a source that ends at once."""
    sender = pzoom.data_transmitter(SETUP, stream=stream, wait_for_beam=True)
    source = blocks.vector_source_b(list(sent))
    if stream:
        graph.connect(source, sender)
    else:
        packer = pdus.tagged_stream_to_pdu(gr.types.byte_t, "length")
        graph.connect(source, blocks.stream_to_tagged_stream(1, 1, 500, "length"), packer)
        graph.msg_connect(packer, "pdus", sender, "pdus")
    return sender


@pytest.mark.parametrize("stream", [True, False])
def test_data_that_is_ready_before_the_beam_is_kept_and_sent(stream):
    sent, graph, sink = np.random.default_rng(2).bytes(8000), gr.top_block(), blocks.vector_sink_b()
    sender, listener = ready_data(graph, sent, stream), pzoom.data_receiver(SETUP, stream=True)
    trained_link(graph, sender, listener, pzoom.Channel.from_geometry(SETUP, USER_M))
    graph.connect(listener, sink)
    graph.run()
    assert bytes(sink.data()) == sent
    assert (sender.dropped, listener.counts()["packet_errors"]) == (0, 0)


@pytest.mark.parametrize("stream", [True, False])
def test_a_training_that_finds_nobody_ends_and_reports_the_unsent_data(stream, capfd):
    graph, listener = gr.top_block(), pzoom.data_receiver(SETUP)
    trained_link(graph, ready_data(graph, bytes(1000), stream), listener, silent_channel(SETUP))
    gc.collect()
    graph.run()
    assert listener.counts()["packets"] == 0
    assert "data unsent" in "".join(capfd.readouterr())


def test_packets_that_leave_without_a_beam_are_counted_and_reported_once(capfd):
    unsteered = pzoom.array_channel(SETUP, pzoom.Channel.from_geometry(SETUP, USER_M), 25)
    sender, listener = pzoom.data_transmitter(SETUP, stream=True), pzoom.data_receiver(SETUP)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b([7] * 3000), sender, unsteered, listener)
    graph.run()
    assert listener.counts() == {"packets": 3, "packet_errors": 3}
    assert "".join(capfd.readouterr()).count("wait_for_beam") == 1


def test_an_error_in_a_callback_ends_the_flowgraph():
    sender = pzoom.data_transmitter(SETUP, stream=True)
    listener, graph = pzoom.data_receiver(SETUP, on_frame=lambda _: 1 / 0), gr.top_block()
    graph.connect(blocks.vector_source_b([7] * 10), sender, listener)
    graph.run()
    assert isinstance(listener.error, ZeroDivisionError)


def test_a_prefix_that_outlasts_the_symbol_is_refused():
    with pytest.raises(pzoom.InputError, match="more subcarriers"):
        DataFormat(SETUP.replace(channel_spread_s=1e-7))
