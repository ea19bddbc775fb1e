# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver's CPU time, estimating every sweep, against GNU Radio's synchronizer alone.

The receiver is wired as in `pzoom rx`, behind a radio: it counts clipped samples, and writes a JSON
line for each estimate. Both sides have the buffer of `rx`. Exits with 1 on a miss.
"""

import argparse
import io
import json
import math
import sys

import numpy as np
from chains import USER_M, buffered, net_ns, received, stock_sync

import pzoom
from pzoom import _blocks
from pzoom.blocks.recording_tap import BUFFER_SAMPLES
from pzoom.cli.output import print_json

SETUP = pzoom.Setup(preamble=True)
MOST = 0.8


def receiver_ns(samples: np.ndarray, sweeps: int, estimator: str) -> float:
    """For each sample. Fails unless every sweep gave the user's position."""
    out = io.StringIO()

    def report(estimate: pzoom.Estimate) -> None:
        print_json(estimate.to_dict() | receiver.sink.requests.place() | receiver.counts(), out)

    receiver = pzoom.receiver(SETUP, estimator, on_estimate=report)
    chain = [*buffered([_blocks.limiter(1, 1.0)], BUFFER_SAMPLES), receiver]
    cost_ns = net_ns(samples, sweeps * SETUP.frame.length, chain, BUFFER_SAMPLES)
    places_m = [json.loads(line)["position_m"] for line in out.getvalue().splitlines()]
    found = sum(bool(each) and math.dist(each, USER_M) < 2 for each in places_m)
    if found != sweeps:
        sys.exit(f"{estimator} found the user in {found} of {sweeps} sweeps: {receiver.counts()}")
    return cost_ns


def main() -> int:
    """Print nanoseconds a sample, net of the source, as the median of some runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=800)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--estimator", default="fit")
    args = parser.parse_args()
    samples, count = received(SETUP, 32), args.sweeps * SETUP.frame.length
    runs = [
        (
            receiver_ns(samples, args.sweeps, args.estimator),
            net_ns(samples, count, [pzoom.frame_sync(SETUP)], BUFFER_SAMPLES),
            net_ns(samples, count, stock_sync(SETUP, BUFFER_SAMPLES), BUFFER_SAMPLES),
        )
        for _ in range(args.runs)
    ]
    ours, sync, stock = np.median(runs, axis=0)
    print(
        f"all {args.sweeps} sweeps estimated by {args.estimator}: receiver {ours:.0f} ns (frame "
        f"sync {sync:.0f}), ofdm_sync_sc_cfb {stock:.0f} ns, ratio {ours / stock:.2f} "
        f"(at most {MOST})"
    )
    return int(ours > MOST * stock)


if __name__ == "__main__":
    sys.exit(main())
