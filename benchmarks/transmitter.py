# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated transmitter's CPU time a sample, over the stock `ofdm_sync_sc_cfb`'s.

Both run with GNU Radio's default buffers, as `pzoom tx` does. The synchronizer's time is net of its
source, and the transmitter's includes everything. Exits with 1 on a miss.
"""

import math
import sys

import numpy as np
from chains import USER_M, cpu_seconds, net_ns, stock_sync
from gnuradio import blocks, gr

import pzoom

MOST = 0.25
DEFAULT_BUFFER = 8192
SAMPLES, STOCK_SAMPLES, RUNS = 40_000_000, 4_000_000, 3
LINE = pzoom.Setup(preamble=True)
CASES = {
    "511 elements, 40 dB": (LINE, 40.0),
    "511 elements, no noise": (LINE, math.inf),
    "32 × 32 elements, 40 dB": (pzoom.Setup(elements="32x32", preamble=True), 40.0),
}


def transmitter_ns(setup: pzoom.Setup, snr_db: float) -> float:
    """With a still user."""
    length = len(setup.sweep) * setup.frame.length
    user, sweeps = pzoom.Channel.from_geometry(setup, USER_M), SAMPLES // length
    source = pzoom.transmitter(setup, "emulated", channel=user, snr_db=snr_db, sweeps=sweeps)
    return cpu_seconds([source, blocks.null_sink(gr.sizeof_gr_complex)]) / (sweeps * length) * 1e9


def stock_ns() -> float:
    """For the same FFT size."""
    noise = np.random.default_rng(1).standard_normal(1 << 17).astype(np.float32).view(np.complex64)
    return net_ns(noise, STOCK_SAMPLES, stock_sync(LINE, DEFAULT_BUFFER), DEFAULT_BUFFER)


def main() -> int:
    """Print the medians of runs that take turns."""
    runs = [[stock_ns(), *(transmitter_ns(*case) for case in CASES.values())] for _ in range(RUNS)]
    stock, *ours = np.median(runs, axis=0)
    print(f"ofdm_sync_sc_cfb: {stock:.0f} ns a sample")
    for name, each in zip(CASES, ours, strict=True):
        print(f"{name}: {each:.1f} ns, ratio {each / stock:.3f} (at most {MOST})")
    return int(max(ours) > MOST * stock)


if __name__ == "__main__":
    sys.exit(main())
