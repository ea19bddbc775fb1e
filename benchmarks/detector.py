# SPDX-License-Identifier: GPL-3.0-or-later
"""The energy detector's CPU time against the stock five-block chain's. Exits with 1 on a miss.

Every buffer on both sides is as large as the one that the detector asks for. Two floors stand
beside it: the bare FFT, and a block with no FFT, which shows the cost of moving the samples.
"""

import argparse
import ctypes
import ctypes.util
import sys

import numpy as np
from chains import buffered, net_ns
from gnuradio import blocks, fft, gr
from timing import cpu_s

import pzoom

SIZE, GUARD = 256, 64
BUFFER = 1 << 16
MOST = 0.35


def stock_chain(symbols: int) -> list[gr.basic_block]:
    """Guard removal, FFT, energy and integration."""
    return [
        blocks.keep_m_in_n(gr.sizeof_gr_complex, symbols * SIZE, GUARD + symbols * SIZE, GUARD),
        blocks.stream_to_vector(gr.sizeof_gr_complex, SIZE),
        fft.fft_vcc(SIZE, True, [], True),
        blocks.complex_to_mag_squared(SIZE),
        blocks.integrate_ff(symbols, SIZE),
    ]


def bare_fft_ns(runs: int) -> float:
    """For one transform by GNU Radio's FFTW, of samples that are in the cache already."""
    fftw, pointer = ctypes.CDLL(ctypes.util.find_library("fftw3f")), ctypes.c_void_p
    fftw.fftwf_plan_many_dft.restype = fftw.fftwf_alloc_complex.restype = pointer
    # All transforms of one call use the same two arrays, so the call itself costs nothing.
    count, forward, measure = 1000, -1, 0
    arrays = [pointer(fftw.fftwf_alloc_complex(SIZE)) for _ in range(2)]
    layouts = [each for array in arrays for each in (array, None, 1, 0)]
    size = ctypes.byref(ctypes.c_int(SIZE))
    plan = pointer(fftw.fftwf_plan_many_dft(1, size, count, *layouts, forward, measure))
    ctypes.memset(arrays[0], 0, SIZE * gr.sizeof_gr_complex)
    times_s = [cpu_s(lambda: fftw.fftwf_execute(plan), 100, repeat=1) for _ in range(runs)]
    return float(np.median(times_s)) / count * 1e9


def main() -> int:
    """Print nanoseconds a sample, net of the source, as the median of some runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50_000_000)
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()
    noise = np.random.default_rng(1).standard_normal(1 << 17).astype(np.float32).view(np.complex64)
    worst, costs = 0.0, {}
    for symbols in 1, 4:
        setup = pzoom.Setup(subcarriers=SIZE - 1, fft_size=SIZE, symbols=symbols)
        setup = setup.replace(guard_s=GUARD / setup.sample_rate_hz)
        runs = [
            [
                net_ns(noise, args.samples, buffered(chain, BUFFER), BUFFER)
                for chain in (
                    [pzoom.energy_detector(setup)],
                    stock_chain(symbols),
                    [blocks.complex_to_mag_squared()],
                )
            ]
            for _ in range(args.runs)
        ]
        costs[symbols] = np.median(runs, axis=0)
    # Last, so that FFTW is as GNU Radio set it up, and this plan is not saved among GNU Radio's.
    transform_ns = bare_fft_ns(args.runs)
    for symbols, (ours, stock, squares) in costs.items():
        floor = transform_ns * symbols / (GUARD + symbols * SIZE)
        worst = max(worst, ours / stock)
        print(
            f"FFT of {SIZE}, {symbols} symbols: detector {ours:.2f} ns, stock {stock:.2f} ns, "
            f"ratio {ours / stock:.2f} (at most {MOST}); bare FFT {floor:.2f} ns, "
            f"{floor / stock:.2f}; squares alone {squares:.2f} ns, {squares / stock:.2f}"
        )
    return int(worst > MOST)


if __name__ == "__main__":
    sys.exit(main())
