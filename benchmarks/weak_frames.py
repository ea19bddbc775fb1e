# SPDX-License-Identifier: GPL-3.0-or-later
"""Weak users with frame sync and without it. Prints figures in docs/radios/captures.md.

Users are the paper's. Each has a random start, a carrier offset within ±20 subcarriers, a clock
error within ±50 ppm, and DC. A user is found if the estimate's beam has half the full gain.
"""

import argparse

import numpy as np
from gnuradio import analog, blocks, gr

import pzoom

CODED = pzoom.Setup(elements=512, subarray=32, phase_bits=6, delay_limit_s=8e-9)


def is_found(setup: pzoom.Setup, channel: pzoom.Channel, estimate: pzoom.Estimate) -> bool:
    """Whatever the status."""
    return estimate.point is not None and pzoom.beam_gain(setup, channel, estimate.point) >= 0.5


def compare(framed: pzoom.Setup, args: argparse.Namespace, snr_db: float) -> None:
    """The same users, in other noise."""
    ideal = framed.replace(preamble=False)
    rng = np.random.default_rng(args.seed)
    heard = found = found_ideally = 0
    for user in range(args.users):
        u, range_m = rng.uniform(-0.866, 0.866), rng.uniform(10, 120)
        channel = pzoom.Channel.from_geometry(ideal, range_m * np.array([u, 0, np.sqrt(1 - u * u)]))
        faults = pzoom.Impairments(
            random_timing=True,
            carrier_offset=rng.uniform(-20, 20),
            clock_ppm=rng.uniform(-50, 50),
            dc_db=-10,
            phase_noise_deg=args.phase_noise_deg,
        )
        estimate = pzoom.Simulation(ideal, args.estimator, user).train(channel, snr_db)
        found_ideally += is_found(ideal, channel, estimate)
        loop = pzoom.Simulation(framed, args.estimator, user, impairments=faults)
        estimate = loop.train(channel, snr_db)
        heard += bool(estimate.pattern and estimate.pattern.energies.any())
        found += is_found(ideal, channel, estimate)
    print(
        f"{snr_db:g} dB, {args.users} users: {heard} sweeps heard, {found} users found, "
        f"and {found_ideally} without frame sync",
        flush=True,
    )


def false_frames(framed: pzoom.Setup, count: int) -> None:
    """In noise under a DC spike 30 dB above it."""
    graph, sync = gr.top_block(), pzoom.frame_sync(framed)
    graph.connect(
        analog.noise_source_c(analog.GR_GAUSSIAN, 0.01, 1),
        blocks.head(gr.sizeof_gr_complex, count),
        blocks.add_const_cc(0.25 + 0.19j),
        sync,
        blocks.null_sink(gr.sizeof_gr_complex),
    )
    graph.run()
    print(f"noise and DC: {sync.counts()['heard_frames']} frames in {count:.3g} samples")


def main() -> None:
    """One set-up, at each SNR."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=10)
    parser.add_argument("--snr-db", type=float, nargs="*", default=[10])
    parser.add_argument("--coded", action="store_true", help="512 elements, in subarrays of 32")
    parser.add_argument("--users", type=int, default=40)
    parser.add_argument("--estimator", default="auto")
    parser.add_argument("--frame-version", type=int)
    parser.add_argument("--phase-noise-deg", type=float, default=0)
    parser.add_argument("--noise-samples", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    framed = (CODED if args.coded else pzoom.Setup()).replace(
        symbols=args.symbols, preamble=True, frame_version=args.frame_version
    )
    print(f"pilots in a sweep: {len(framed.sweep)}; samples in a frame: {framed.frame.length}")
    for snr_db in args.snr_db:
        compare(framed, args, snr_db)
    if args.noise_samples:
        false_frames(framed, args.noise_samples)


if __name__ == "__main__":
    main()
