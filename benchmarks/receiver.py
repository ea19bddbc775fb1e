# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver's CPU time, estimating every sweep, against GNU Radio's synchronizer alone.

The receiver is wired as in `pzoom rx`, behind a radio: it counts clipped samples, and writes a JSON
line for each estimate. Both sides have the buffer of `rx`. Exits with 1 on a miss.
"""

import argparse
import io
import sys
import time
from collections.abc import Sequence
from fractions import Fraction
from itertools import cycle
from typing import Any

import numpy as np
from chains import USER_M, buffered, net_ns, received, stock_sync
from gnuradio import blocks, gr
from spoilt import Capture

import pzoom
from pzoom import _blocks
from pzoom.blocks.messages import WORK_DONE
from pzoom.blocks.recording_tap import BUFFER_SAMPLES
from pzoom.cli.output import print_json
from pzoom.flowgraphs.shifting import Shift

SETUP = pzoom.Setup(preamble=True)
USERS, MOST, LEAST_GAIN = 64, 0.8, 0.95
# As with a HackRF.
BATCH, RADIO_HZ = 1 << 17, 2e6


def receiver_ns(samples: np.ndarray, users: list[pzoom.Channel], sweeps: int, name: str) -> float:
    """For each sample. The `users` have a sweep each, in turn. Fails unless all were estimated."""
    out, points = io.StringIO(), []

    def report(estimate: pzoom.Estimate) -> None:
        points.append(estimate.point)
        print_json(estimate.to_dict() | receiver.sink.requests.place() | receiver.counts(), out)

    receiver = pzoom.receiver(SETUP, name, on_estimate=report)
    chain = [*buffered([_blocks.limiter(1, 1.0)], BUFFER_SAMPLES), receiver]
    cost_ns = net_ns(samples, sweeps * SETUP.frame.length, chain, BUFFER_SAMPLES)
    if sum(map(bool, points)) != sweeps:
        sys.exit(f"not all {sweeps} sweeps were estimated: {receiver.counts()}")
    gains = [pzoom.beam_gain(SETUP, user, point) for user, point in zip(cycle(users), points)]
    if np.mean(gains) < LEAST_GAIN:
        sys.exit(f"the estimates are wrong: their mean gain is {np.mean(gains):.2f}")
    return cost_ns


def shift_ns(samples: np.ndarray, count: int) -> float:
    """For each sample of a radio that has no mixer, and runs 2.5 times as fast."""
    shift = Shift(1.1e6, 5e6, Fraction(5, 2), 0.8)
    (shifter,) = shift.from_radio(gr.top_block(), [blocks.null_source(gr.sizeof_gr_complex)])
    return net_ns(samples, count, buffered([shifter], BUFFER_SAMPLES), BUFFER_SAMPLES)


class batches(gr.sync_block):
    """A radio whose driver hands over `BATCH` samples at once, at `RADIO_HZ`."""

    def __init__(self, samples: np.ndarray) -> None:
        super().__init__("batches", in_sig=None, out_sig=[np.complex64])
        self.set_min_output_buffer(0, BUFFER_SAMPLES)
        self._rest = samples

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        time.sleep(BATCH / RADIO_HZ)
        batch, self._rest = np.split(self._rest, [min(BATCH, len(output_items[0]))])
        output_items[0][: len(batch)] = batch
        return len(batch) or WORK_DONE


def skipped_live(samples: np.ndarray, estimator: str) -> dict[str, int]:
    """The counts of a receiver that may skip sweeps, behind that radio."""
    graph, radio = gr.top_block(), batches(samples)
    graph.connect(radio, receiver := pzoom.receiver(SETUP, estimator, skip=True))
    graph.run()
    return receiver.counts()


def main() -> int:
    """Print nanoseconds a sample, net of the source, as the median of some runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=800)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--estimator", default="fit")
    args = parser.parse_args()
    count, worst = args.sweeps * SETUP.frame.length, 0.0
    many = Capture(USERS, 1, (10, 120))
    cases = {
        f"{USERS} users at 10–120 m": (many.received()[: -many.length], many.channels),
        "one user at 15 m": (received(SETUP, USERS), [pzoom.Channel.from_geometry(SETUP, USER_M)]),
    }
    for name, (samples, users) in cases.items():
        runs = [
            (
                receiver_ns(samples, users, args.sweeps, args.estimator),
                net_ns(samples, count, [pzoom.frame_sync(SETUP)], BUFFER_SAMPLES),
                net_ns(samples, count, stock_sync(SETUP, BUFFER_SAMPLES), BUFFER_SAMPLES),
            )
            for _ in range(args.runs)
        ]
        ours, sync, stock = np.median(runs, axis=0)
        worst = max(worst, ours / stock)
        print(
            f"{name}, {args.estimator} on all {args.sweeps} sweeps: receiver {ours:.0f} ns (frame "
            f"sync {sync:.0f}), ofdm_sync_sc_cfb {stock:.0f} ns, ratio {ours / stock:.2f} "
            f"(at most {MOST})"
        )
    print(f"LO shift in software: {shift_ns(samples, count):.0f} ns a sample of the radio")
    counts = skipped_live(np.tile(samples, 5), args.estimator)
    print(
        f"at {RADIO_HZ / 1e6:g} MS/s, in batches of {BATCH}: {counts['estimates']} sweeps "
        f"estimated, {counts['skipped_sweeps']} skipped"
    )
    return int(worst > MOST)


if __name__ == "__main__":
    sys.exit(main())
