# SPDX-License-Identifier: GPL-3.0-or-later
"""The CPU time of a chain of blocks."""

import time

import numpy as np
from gnuradio import blocks, gr


def looped(samples: np.ndarray, count: int) -> list[gr.basic_block]:
    """The blocks that play `count` samples."""
    return [blocks.vector_source_c(samples, True), blocks.head(gr.sizeof_gr_complex, count)]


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
