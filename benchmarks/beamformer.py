# SPDX-License-Identifier: GPL-3.0-or-later
"""The CPU time of the beamformer and the combiner on 8 channels, over stock FFT filters'.

The stock side has a `fft_filter_ccc` for each channel, with the same windowed sinc, and for the
combiner an `add_cc`. It runs at its best FFT size, and each side at its best size of buffer.
Times are net of the sources. Exits with 1 on a miss, or if the two sides' samples differ.
"""

import sys
import time
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr
from gnuradio import filter as filters
from scipy.special import i0

import pzoom
from pzoom.model.frame import filter_taps

MOST, MOST_ERROR_DB = 0.7, -80
CHANNELS, SAMPLES, RUNS = 8, 4_000_000, 3
FFT_SIZES, BUFFERS = (128, 256, 512, 1024, 2048), (8192, 16384, 65536)
KAISER_BETA = 7.86
SETUP = pzoom.Setup(elements=CHANNELS, preamble=True)
NOISE = np.random.default_rng(1).standard_normal((CHANNELS, 1 << 14), np.float32).view(np.complex64)

# GNU Radio would log each buffer that is enlarged.
gr.logging().set_default_level(gr.log_levels.warn)

Stream = tuple[gr.basic_block, int]


def stock_taps(fft_size: int) -> np.ndarray:
    """[channel, tap], with the fewest zeros behind them that make the block choose that FFT."""
    word, half = SETUP.codeword(SETUP.sweep[0]), filter_taps(SETUP.band) / 2
    centres = half + word.delays_s[:, None] * SETUP.sample_rate_hz
    t = np.arange(max(np.ceil(centres.max() + half), fft_size // 4 + 1)) - centres
    window = i0(KAISER_BETA * np.sqrt(np.maximum(1 - (t / half) ** 2, 0))) / i0(KAISER_BETA)
    gains = word.weights * np.exp(-2j * np.pi * SETUP.carrier_hz * word.delays_s)
    return gains[:, None] * np.sinc(t) * window * (np.abs(t) < half)


class Case(NamedTuple):
    """side: "ours", "stock", or "sources" for nothing between the sources and the sinks."""

    job: str
    side: str
    buffer: int
    fft_size: int = 0

    def run(self, count: int, keep: bool = False) -> tuple[float, list[Any]]:
        """Nanoseconds of CPU time a sample, and the sinks."""
        graph, inputs = gr.top_block(), NOISE[: 1 if self.job == "beamformer" else CHANNELS]
        streams = [self._outputs(blocks.vector_source_c(each, True))[0] for each in inputs]
        head = blocks.head(gr.sizeof_gr_complex, count)
        streams[:1] = self._through(graph, streams[:1], head)
        streams = self._filtered(graph, streams)
        if keep:
            sinks = [blocks.vector_sink_c() for _ in streams]
            for stream, sink in zip(streams, sinks, strict=True):
                graph.connect(stream, sink)
        else:
            sinks = self._through(graph, streams, blocks.null_sink(gr.sizeof_gr_complex))
        start = time.process_time()
        graph.run()
        return (time.process_time() - start) / count * 1e9, sinks

    def _filtered(self, graph: gr.top_block, streams: list[Stream]) -> list[Stream]:
        if self.side == "sources":
            return streams
        if self.side == "ours":
            return self._through(graph, streams, getattr(pzoom, f"ttd_{self.job}")(SETUP))
        outputs = []
        for n, taps in enumerate(stock_taps(self.fft_size)):
            block = filters.fft_filter_ccc(1, taps.tolist())
            outputs += self._through(graph, [streams[n % len(streams)]], block)
        return self._through(graph, outputs, blocks.add_cc()) if self.job == "combiner" else outputs

    def _through(self, graph: gr.top_block, streams: list[Stream], block: Any) -> list[Stream]:
        for port, stream in enumerate(streams):
            graph.connect(stream, (block, port))
        return self._outputs(block)

    def _outputs(self, block: Any) -> list[Stream]:
        ports = range(block.output_signature().max_streams())
        for port in ports:
            block.set_min_output_buffer(port, self.buffer)
        return [(block, port) for port in ports]


def error_db(ours: Case, stock: Case) -> float:
    """Between the two sides' samples. An FFT filter holds back its last, incomplete block."""
    found, wanted = (
        np.array([sink.data()[:20_000] for sink in case.run(30_000, keep=True)[1]])
        for case in (ours, stock)
    )
    return float(20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted)))


def compare(job: str) -> bool:
    """Short runs choose the FFT size. Then the cases take turns, and their medians count."""
    trials = [Case(job, "stock", BUFFERS[-1], size) for size in FFT_SIZES]
    short = [[case.run(SAMPLES // 4)[0] for case in trials] for _ in range(3)]
    size = FFT_SIZES[np.median(short, axis=0).argmin()]
    sides = "sources", "ours", "stock"
    cases = [Case(job, side, buffer, size) for side in sides for buffer in BUFFERS]
    runs = [[case.run(SAMPLES)[0] for case in cases] for _ in range(RUNS)]
    sources, *gross = np.median(runs, axis=0).reshape(len(sides), -1)
    ours, stock = gross - sources
    ratio = ours.min() / stock.min()
    difference_db = error_db(Case(job, "ours", BUFFERS[0]), Case(job, "stock", BUFFERS[-1], size))
    print(
        f"{job}, with buffers of {BUFFERS}: {ours.round(1)} ns a sample, stock {stock.round(1)} "
        f"with an FFT of {size}, sources {sources.round(1)}; ratio {ratio:.2f} (at most {MOST}); "
        f"difference {difference_db:.0f} dB"
    )
    return ratio <= MOST and difference_db < MOST_ERROR_DB


if __name__ == "__main__":
    met = [compare(job) for job in ("beamformer", "combiner")]
    sys.exit(int(not all(met)))
