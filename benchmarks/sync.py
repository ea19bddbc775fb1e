# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's speed and memory, for docs/radios/captures.md. Exits with 1 on a miss.

Speeds are in CPU time, summed over all threads, so other work on the machine matters little.
"""

import argparse
import resource
import sys
import time

import numpy as np
from chains import looped, net_ns, received, stock_sync
from gnuradio import gr

import pzoom
from pzoom.blocks.recording_tap import BUFFER_SAMPLES

SETUP = pzoom.Setup(preamble=True)


def speed(count: int) -> bool:
    """Frame sync and the detector against the stock synchronizer, both with the buffer of `rx`."""
    good = True
    noise = np.random.default_rng(1).standard_normal(1 << 19).astype(np.float32).view(np.complex64)
    for name, samples in ("frames", received(SETUP, 32)), ("noise", noise):
        own = [pzoom.frame_sync(SETUP), pzoom.energy_detector(SETUP)]
        ours, stock = (
            net_ns(samples, count, chain, BUFFER_SAMPLES)
            for chain in (own, stock_sync(SETUP, BUFFER_SAMPLES))
        )
        print(
            f"{name}: sync and detector {1e3 / ours:.0f} MS/s, ofdm_sync_sc_cfb "
            f"{1e3 / stock:.1f} MS/s, ratio {stock / ours:.1f}; "
            f"{own[0].counts()['frames']} frames found"
        )
        good &= ours <= stock
    return good


def memory(frames: int) -> bool:
    """The whole receiver with the fit, on a source as fast as it will take: so it must skip."""
    graph, receiver = gr.top_block(), pzoom.receiver(SETUP, "fit", skip=True)
    graph.connect(*looped(received(SETUP, 32), frames * SETUP.frame.length), receiver)
    graph.start()
    peaks_mb = []
    for share in 0.1, 0.99:
        while receiver.counts()["samples"] < share * frames * SETUP.frame.length:
            time.sleep(0.05)
        peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
    graph.wait()
    counts = receiver.counts()
    print(
        f"{frames} frames: peak {peaks_mb[0]:.1f} MB after a tenth, {peaks_mb[1]:.1f} MB at the "
        f"end; {counts['estimates']} estimated, {counts['skipped_sweeps']} skipped, "
        f"{counts['lost_sweeps']} lost"
    )
    return (
        peaks_mb[1] - peaks_mb[0] < 2 and counts["estimates"] + counts["skipped_sweeps"] == frames
    )


def main() -> int:
    """Run both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50_000_000)
    parser.add_argument("--frames", type=int, default=100_000)
    args = parser.parse_args()
    # Memory first, while the process's peak is still its own.
    flat, fast = memory(args.frames), speed(args.samples)
    return int(not (flat and fast))


if __name__ == "__main__":
    sys.exit(main())
