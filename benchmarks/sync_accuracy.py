# SPDX-License-Identifier: GPL-3.0-or-later
"""What frame sync finds, and what it costs in gain. Prints figures in docs/radios/captures.md.

Users are the paper's: u uniform in ±0.866, and range uniform in 10–120 m. Exits with 1 on a miss.
"""

import argparse
import sys

import numpy as np
from gnuradio import analog, blocks, gr

import pzoom

IDEAL = pzoom.Setup()
FRAMED = pzoom.Setup(preamble=True)
USERS_PER_OFFSET = 20


def users(count: int) -> list[pzoom.Channel]:
    """The same ones each time."""
    rng = np.random.default_rng(1)
    u, range_m = rng.uniform(-0.866, 0.866, count), rng.uniform(10, 120, count)
    places_m = range_m[:, None] * np.column_stack([u, 0 * u, np.sqrt(1 - u**2)])
    return [pzoom.Channel.from_geometry(IDEAL, place_m) for place_m in places_m]


def impaired(channels: list[pzoom.Channel], estimator: str, snr_db: float) -> list[pzoom.Estimate]:
    """Random timing, offsets across ±4 subcarriers, ±50 ppm, DC and 8 bits."""
    estimates = []
    groups = range(0, len(channels), USERS_PER_OFFSET)
    for first, offset in zip(groups, np.linspace(-4, 4, len(groups)), strict=True):
        faults = pzoom.Impairments(
            random_timing=True,
            carrier_offset=offset,
            clock_ppm=50 * (-1) ** (first // USERS_PER_OFFSET),
            dc_db=-10,
            adc_bits=8,
        )
        with pzoom.Simulation(FRAMED, estimator, first, impairments=faults) as loop:
            estimates += [loop.train(each, snr_db) for each in channels[first:][:USERS_PER_OFFSET]]
    return estimates


def found(estimates: list[pzoom.Estimate]) -> float:
    """The share whose frame reached the estimator."""
    return float(np.mean([each.pattern.energies.any() for each in estimates]))


def mean_gain(channels: list[pzoom.Channel], estimates: list[pzoom.Estimate]) -> float:
    """A user who was missed counts as 0."""
    pairs = zip(channels, estimates, strict=True)
    return float(np.mean([pzoom.beam_gain(IDEAL, h, e.point) if e.point else 0 for h, e in pairs]))


def against_ideal(count: int, estimator: str) -> bool:
    """At 40 dB."""
    channels = users(count)
    with pzoom.Simulation(IDEAL, estimator) as loop:
        ideal = mean_gain(channels, [loop.train(each, 40) for each in channels])
    estimates = impaired(channels, estimator, 40)
    gain = mean_gain(channels, estimates)
    print(
        f"{estimator}, 40 dB: {found(estimates):.1%} of {count} found, mean gain {gain:.3f} "
        f"against {ideal:.3f} with ideal sync"
    )
    return found(estimates) >= 0.99 and ideal - gain <= 0.02


def lowest_snr(count: int) -> None:
    """Down in steps of 1 dB, until fewer than 90% are found."""
    channels = users(count)
    for snr_db in range(24, 0, -1):
        share = found(impaired(channels, "closed-form", snr_db))
        print(f"{snr_db} dB: {share:.1%} of {count} found")
        if share < 0.9:
            return


def false_frames(count: int) -> bool:
    """In noise under a DC spike 30 dB above it."""
    graph, sync = gr.top_block(), pzoom.frame_sync(FRAMED)
    graph.connect(
        analog.noise_source_c(analog.GR_GAUSSIAN, 0.01, 1),
        blocks.head(gr.sizeof_gr_complex, count),
        blocks.add_const_cc(0.25 + 0.19j),
        sync,
        blocks.null_sink(gr.sizeof_gr_complex),
    )
    graph.run()
    counts = sync.counts()
    print(f"noise and DC: {counts['frames']} frames in {counts['samples']:.3g} samples")
    return counts["frames"] == 0 and counts["samples"] == count


def main() -> int:
    """Run all three."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=100_000_000)
    parser.add_argument("--estimator", default="fit")
    args = parser.parse_args()
    results = [against_ideal(args.frames, args.estimator), false_frames(args.samples)]
    lowest_snr(args.frames // 2)
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
