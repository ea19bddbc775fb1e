# SPDX-License-Identifier: GPL-3.0-or-later
"""The CPU time of a chain of blocks."""

import time

import numpy as np
from gnuradio import blocks, digital, gr

import pzoom

USER_M = 5, 0, 14

# GNU Radio would log each buffer that is enlarged.
gr.logging().set_default_level(gr.log_levels.warn)


def looped(samples: np.ndarray, count: int) -> list[gr.basic_block]:
    """The blocks that play `count` samples."""
    return [blocks.vector_source_c(samples, True), blocks.head(gr.sizeof_gr_complex, count)]


def buffered(chain: list[gr.basic_block], samples: int) -> list[gr.basic_block]:
    """The chain, with room for so many samples behind each block, and within each that has parts.

    A block that gives vectors gets as many bytes, since more would only spill out of the cache.
    """
    for block in chain:
        if block.output_signature().max_streams():
            item_bytes = max(block.output_signature().sizeof_stream_item(0), gr.sizeof_gr_complex)
            block.set_min_output_buffer(samples * gr.sizeof_gr_complex // item_bytes)
    return chain


def cpu_seconds(chain: list[gr.basic_block]) -> float:
    """Of a chain, with every output of its last block discarded."""
    graph = gr.top_block()
    graph.connect(*chain)
    outputs = chain[-1].output_signature()
    for port in range(outputs.min_streams()):
        graph.connect((chain[-1], port), blocks.null_sink(outputs.sizeof_stream_item(port)))
    start = time.process_time()
    graph.run()
    return time.process_time() - start


def net_ns(samples: np.ndarray, count: int, chain: list[gr.basic_block], buffer: int) -> float:
    """The chain's CPU time for each of `count` samples, net of their `buffered` source."""
    source, whole = (
        cpu_seconds(buffered(looped(samples, count), buffer) + each) for each in ([], chain)
    )
    return (whole - source) / count * 1e9


def stock_sync(setup: pzoom.Setup, buffer: int) -> list[gr.basic_block]:
    """GNU Radio's OFDM synchronizer, for the set-up's symbols."""
    size = setup.band.fft_size
    return buffered([digital.ofdm_sync_sc_cfb(size, size // 4)], buffer)


def received(setup: pzoom.Setup, sweeps: int) -> np.ndarray:
    """Frames back to back, from a user at 15 m and 40 dB."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    user = pzoom.Channel.from_geometry(setup, USER_M)
    sender = pzoom.transmitter(setup, "emulated", channel=user, snr_db=40, sweeps=sweeps)
    graph.connect(sender, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)
