# SPDX-License-Identifier: GPL-3.0-or-later
"""The energy detector's CPU time against the stock five-block chain's. Exits with 1 on a miss."""

import sys

import numpy as np
from chains import cpu_seconds, looped
from gnuradio import blocks, fft, gr

import pzoom

SAMPLES = 100_000_000
GUARD = 64


def stock_chain(size: int, symbols: int) -> list[gr.basic_block]:
    """Guard removal, FFT, energy and integration."""
    return [
        blocks.keep_m_in_n(gr.sizeof_gr_complex, symbols * size, GUARD + symbols * size, GUARD),
        blocks.stream_to_vector(gr.sizeof_gr_complex, size),
        fft.fft_vcc(size, True, [], True),
        blocks.complex_to_mag_squared(size),
        blocks.integrate_ff(symbols, size),
    ]


def main() -> int:
    """Print nanoseconds a sample, net of the source, as the least of three runs."""
    noise = np.random.default_rng(1).standard_normal(1 << 17).astype(np.float32).view(np.complex64)
    size, worst = 256, 0.0
    for symbols in 1, 4:
        setup = pzoom.Setup(subcarriers=size - 1, fft_size=size, symbols=symbols)
        setup = setup.replace(guard_s=GUARD / setup.sample_rate_hz)
        runs = [
            [
                cpu_seconds(looped(noise, SAMPLES) + chain)
                for chain in ([], [pzoom.energy_detector(setup)], stock_chain(size, symbols))
            ]
            for _ in range(3)
        ]
        source, ours, stock = np.min(runs, axis=0) / SAMPLES * 1e9
        ratio = (ours - source) / (stock - source)
        worst = max(worst, ratio)
        print(
            f"FFT of {size}, {symbols} symbols: detector {ours - source:.2f} ns, stock "
            f"{stock - source:.2f} ns, ratio {ratio:.2f} (at most 0.5)"
        )
    return int(worst > 0.5)


if __name__ == "__main__":
    sys.exit(main())
