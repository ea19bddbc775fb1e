# SPDX-License-Identifier: GPL-3.0-or-later
"""The highest sample rate that `pzoom tx` sustains in each mode, for docs/reference/results.md.

Each flowgraph is the command's own, with a sink that takes all it can get in place of the radio. So
a driver's work is not counted. The rates are by the clock: run this on an idle machine.
"""

import time
from fractions import Fraction
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
from chains import USER_M
from gnuradio import blocks, gr

import pzoom
from pzoom.blocks.transmitter import radio_channels
from pzoom.flowgraphs import links
from pzoom.flowgraphs.delay_feed import delay_feed
from pzoom.flowgraphs.shifting import Shift

WARM_UP_S, RUN_S, RUNS = 0.5, 1.0, 3
LINE = pzoom.Setup(preamble=True)
PLANE = pzoom.Setup(elements="32x32", preamble=True)
LAB = pzoom.Setup(elements=8, carrier_hz=2.4e9, bandwidth_hz=16.384e6, preamble=True)
# Only the ratio of the two rates affects the cost.
SHIFT = Shift(offset_hz=1.0, radio_rate_hz=4.0, ratio=Fraction(4), occupied=0.8)


def rates(setup: pzoom.Setup, mode: str, tables: bool = False, **radio: Any) -> tuple[float, float]:
    """The stream's samples for each second of the clock, and for each of CPU time."""
    user = {"channel": pzoom.Channel.from_geometry(setup, USER_M), "snr_db": 40}
    source = pzoom.transmitter(setup, mode, **(user if mode == "emulated" else {}))
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    plain = {"block": sink, "shift": None, "full_scale": None, "arm": lambda: None}
    device = links.Device("soapy", "", SimpleNamespace(rate_hz=setup.sample_rate_hz))
    with mock.patch.object(links, "open_radio", return_value=SimpleNamespace(**plain | radio)):
        graph = links.Outlet(device, setup, range(radio_channels(setup, mode))).graph(source)
    sent = [0]

    def count_table(_: bytes) -> None:
        sent[0] += 1

    if tables:
        feed = delay_feed(count_table)
        graph.msg_connect(source, "delays", feed, "delays")
    marks = []
    graph.start()
    for seconds in WARM_UP_S, *[RUN_S] * RUNS:
        time.sleep(seconds)
        # A frame whose table was skipped is of no use to an analog array.
        samples = sent[0] * setup.frame.length if tables else source.array.nitems_written(0)
        marks.append((samples, time.perf_counter(), time.process_time()))
    graph.stop()
    graph.wait()
    samples, clock_s, cpu_s = np.diff(marks, axis=0).T
    return np.median(samples / clock_s), np.median(samples / cpu_s)


def main() -> None:
    """Print the median of three seconds for each mode."""
    cases = {
        "emulated, 511 elements, with noise": lambda: rates(LINE, "emulated"),
        "the same, shifted in software to four times the rate, in 8 bits": lambda: rates(
            LINE, "emulated", shift=SHIFT, full_scale=127
        ),
        "emulated, 32 × 32 elements, with noise": lambda: rates(PLANE, "emulated"),
        "digital, 2 channels": lambda: rates(LAB.replace(elements=2), "digital"),
        "digital, 8 channels": lambda: rates(LAB, "digital"),
        "analog, 8 elements, with each frame's table": lambda: rates(LAB, "analog", tables=True),
        "`--uplink`": lambda: rates(LAB.replace(uplink=True), "analog"),
    }
    print("| `pzoom tx` | sustained, MS/s | MS for each second of CPU time |\n| --- | --- | --- |")
    for name, measure in cases.items():
        by_clock, by_cpu = measure()
        print(f"| {name} | {by_clock / 1e6:.1f} | {by_cpu / 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    main()
