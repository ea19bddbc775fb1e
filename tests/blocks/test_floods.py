# SPDX-License-Identifier: GPL-3.0-or-later
"""More messages than a block can serve. Those posted before a run wait for its start."""

import itertools

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from streams import run, samples

import pzoom
from pzoom.blocks.messages import frame_label, pilots_message

SETUP = pzoom.Setup(elements=16, subcarriers=31, interleave=2)
WORD = SETUP.codeword(pzoom.Beam(0.3, 0, 0))


def post(block, port, messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)


def rounds(*chain):
    (sink,) = run(*chain)
    labels = (frame_label(tag.value) for tag in sink.tags())
    return [round_id for round_id, index in filter(None, labels) if index == 0]


@pytest.mark.parametrize("asked", [64, 65, 3000])
def test_the_newest_requests_take_turns_with_the_sweep_and_the_rest_are_counted(asked):
    source = pzoom.pilot_source(SETUP, 70)
    post(source, "pilots", [pilots_message(1 + k, [WORD]) for k in range(asked)])
    kept = range(asked - 63, asked + 1)
    assert rounds(source) == [*itertools.chain(*((each, 0) for each in kept)), *[0] * 6]
    assert source.dropped == asked - 64


def test_a_source_ends_although_each_frame_brings_two_more_requests():
    class Greedy(gr.sync_block):
        def work(self, input_items, output_items):
            for _ in self.get_tags_in_window(0, 0, len(input_items[0])):
                post(source, "pilots", [pilots_message(1, [WORD])] * 2)
            output_items[0][:] = input_items[0]
            return len(output_items[0])

    source, greedy = (
        pzoom.pilot_source(SETUP, 200),
        Greedy("greedy", [np.complex64], [np.complex64]),
    )
    sent = rounds(source, greedy, blocks.head(gr.sizeof_gr_complex, 1000 * SETUP.frame.length))
    assert sent.count(0) == 200
    assert 64 < sent.count(1) <= 200 + 64
    assert source.dropped > 0


def test_a_sweep_that_was_asked_for_is_never_dropped():
    source = pzoom.pilot_source(SETUP, on_request=True)
    for k in range(100):
        source.send_sweep()
        post(source, "pilots", [pilots_message(1 + k, [WORD])])
    head = blocks.head(gr.sizeof_gr_complex, (2 * 100 + 64) * SETUP.frame.length - 1)
    served = [[0, each] if each > 36 else [0] for each in range(1, 101)]
    assert rounds(source, head) == [*itertools.chain(*served)]
    assert source.dropped == 36


def test_a_malformed_request_is_counted():
    source = pzoom.pilot_source(SETUP, 1)
    post(source, "pilots", [pmt.from_long(3), pmt.to_pmt({"round": 1, "codewords": [2]})])
    assert (rounds(source), source.dropped) == ([0], 2)


@pytest.mark.parametrize(("port", "answers"), [("feedback", "pilots"), ("estimate", "codeword")])
def test_the_controller_answers_the_newest_messages_and_counts_the_rest(port, answers):
    controller, store = pzoom.beam_controller(SETUP), blocks.message_debug()
    fields = {"beams": [[0.3, 0, 0, 0, 0]], "direction": [0.3, 0], "range_m": None}
    post(controller, port, [pmt.to_pmt(fields | {"round": 1 + k}) for k in range(500)])
    graph, source = gr.top_block(), pzoom.pilot_source(SETUP, 1)
    graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(source, "alive", controller, "alive")
    graph.msg_connect(controller, answers, store, "store")
    graph.run()
    assert (store.num_messages(), controller.dropped) == (65, 435)
    if port == "feedback":
        assert pmt.to_python(store.get_message(64))["round"] == 500


@pytest.mark.parametrize("beamformer", [True, False])
def test_the_last_of_a_flood_of_codewords_holds(beamformer):
    def steered(messages):
        channel = pzoom.Channel.from_geometry(SETUP, [0, 0, 1])
        block = pzoom.ttd_beamformer(SETUP) if beamformer else pzoom.array_channel(SETUP, channel)
        post(block, "codeword", messages)
        outputs = [complex] * block.output_signature().max_streams()
        return samples(pzoom.pilot_source(SETUP, 1), block, outputs=outputs), block.dropped

    other, last = (pzoom.codeword_message(each) for each in (SETUP.codeword(SETUP.sweep[1]), WORD))
    (flooded, dropped), (calm, none) = steered([other] * 499 + [last]), steered([last])
    np.testing.assert_array_equal(flooded, calm)
    assert (dropped, none) == (435, 0)
