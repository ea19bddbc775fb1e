# SPDX-License-Identifier: GPL-3.0-or-later
"""Short flowgraphs around one block."""

import numpy as np
import pmt
from gnuradio import blocks, gr

import pzoom


def run(*chain, outputs=(complex,), chunk=None):
    """Connect the chain, run it to its end, and return a vector sink for each output."""
    graph = gr.top_block()
    sinks = [
        blocks.vector_sink_c() if kind is complex else blocks.vector_sink_f() for kind in outputs
    ]
    if len(chain) > 1:
        graph.connect(*chain)
    for port, sink in enumerate(sinks):
        graph.connect((chain[-1], port), sink)
    for block in chain if chunk else ():
        block.set_max_noutput_items(max(chunk, block.output_multiple()))
    graph.run()
    return sinks


def samples(*chain, **options):
    return np.array([sink.data() for sink in run(*chain, **options)])


def source(values, tags=()):
    return blocks.vector_source_c(np.asarray(values, complex).tolist(), tags=list(tags))


def frame_tag(offset, round_id=0, index=0):
    tag = gr.tag_t()
    tag.offset, tag.key = offset, pmt.intern("pzoom_frame")
    tag.value = pmt.to_pmt({"round": round_id, "index": index})
    return tag


def detected(setup, *chain, chunk=None):
    """The detector's energies and values, [frame, subcarrier]."""
    sinks = run(*chain, pzoom.energy_detector(setup), outputs=(float, complex), chunk=chunk)
    return [np.reshape(sink.data(), (-1, setup.subcarriers)) for sink in sinks]
