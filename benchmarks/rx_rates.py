# SPDX-License-Identifier: GPL-3.0-or-later
"""The highest sample rate that `pzoom rx` sustains in each mode, for docs/reference/results.md.

The command itself reads a WAV file as fast as it can, and must estimate every sweep. The rate is by
the wall clock, from the lines that it prints, so the machine should be idle. The last column
depends little on other work.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import wave
from pathlib import Path

import numpy as np
from chains import received
from gnuradio import blocks, gr

import pzoom
from pzoom.estimators.registry import ESTIMATORS

SWEEPS, FILE_BYTES, RATE_HZ = 32, 150_000_000, 2_000_000
# The share of the lines that is left out, as caches and the tracker warm up.
WARM_UP = 0.2
LINE = pzoom.Setup(preamble=True)
EIGHT = {"elements": 8, "carrier_hz": 2.4e9, "bandwidth_hz": 16e6, "subcarriers": 256}
EIGHT_WORDS = [
    "--elements",
    "8",
    "--carrier",
    "2.4e9",
    "--bandwidth",
    "16e6",
    "--subcarriers",
    "256",
]


def at_the_array(setup: pzoom.Setup, digital: bool) -> np.ndarray:
    """[sample, channel]: the frames of a user at 40 dB."""
    graph, user = gr.top_block(), pzoom.Channel.from_geometry(setup, [0.2, 0, 0.7])
    last = pzoom.uplink_channel(setup, user, 40)
    graph.connect(pzoom.pilot_source(setup, SWEEPS), last)
    if not digital:
        elements, last = last, pzoom.ttd_combiner(setup)
        for port in range(setup.array.size):
            graph.connect((elements, port), (last, port))
    sinks = [blocks.vector_sink_c() for _ in range(setup.array.size if digital else 1)]
    for port, sink in enumerate(sinks):
        graph.connect((last, port), sink)
    graph.run()
    return np.column_stack([sink.data() for sink in sinks]).astype(np.complex64)


def write(path: Path, samples: np.ndarray, rate_hz: float) -> None:
    """[sample, channel], again and again, as 16-bit I and Q."""
    parts = samples.view(np.float32)
    data = np.rint(parts / np.abs(parts).max() * 16_000).astype("<i2").tobytes()
    with wave.open(str(path), "wb") as file:
        file.setparams((parts.shape[1], 2, round(rate_hz), 0, "NONE", ""))
        for _ in range(FILE_BYTES // len(data)):
            file.writeframesraw(data)


def cpu_s(process_id: int) -> float:
    """So far, over all its threads."""
    fields = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()
    user_ticks, system_ticks = map(int, fields[11:13])
    return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")


def measure(name: str, path: Path, length: int, words: list[str], seconds: float) -> None:
    """Print a row of the table. `length` is a sweep's, in samples."""
    command = [sys.executable, "-m", "pzoom", "rx", "--device", f"wav:{path}", *words]
    command += ["--duration", str(seconds)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout and process.stderr
        lines = [(time.monotonic(), cpu_s(process.pid), line) for line in process.stdout]
        said = process.stderr.read().decode()
    if process.returncode or len(lines) < 2:
        sys.exit(f"{name}: {said}")
    results = [json.loads(line) for *_, line in lines]
    steps = np.diff([each["sample"] for each in results])
    if np.abs(steps / length - 1).max() > 0.5 or not all(each["direction"] for each in results):
        sys.exit(f"{name}: not every sweep was estimated. {said}")
    first = int(WARM_UP * len(lines))
    sweeps_hz, for_cpu = (len(lines) - 1 - first) / np.subtract(lines[-1][:2], lines[first][:2])
    rate, for_cpu = sweeps_hz * length / 1e6, for_cpu * length / 1e6
    print(f"| {name} | {rate:.3g} | {sweeps_hz:.0f} | {for_cpu:.3g} |", flush=True)


def main() -> None:
    """Each mode in turn."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2.5, help="for each mode, at most")
    seconds = parser.parse_args().seconds
    print(
        "| mode | MS/s | sweeps a second | MS for a second of CPU time |\n| --- | --- | --- | --- |"
    )
    with tempfile.TemporaryDirectory() as folder:
        path, rate = Path(folder, "frames.wav"), ["--rate", str(RATE_HZ)]
        write(path, received(LINE, SWEEPS)[:, None], RATE_HZ)
        for name in ESTIMATORS:
            words = [*rate, "--estimator", name]
            measure(f"downlink, `{name}`", path, LINE.frame.length, words, seconds)
        measure("downlink, `--track`", path, LINE.frame.length, [*rate, "--track"], seconds)
        setup = pzoom.Setup(**EIGHT, uplink=True, preamble=True)
        for mode in "analog", "digital":
            write(path, at_the_array(setup, mode == "digital"), setup.sample_rate_hz)
            words = [*EIGHT_WORDS, "--uplink", "--mode", mode]
            measure(f"uplink, 8 elements, {mode}", path, setup.frame.length, words, seconds)


if __name__ == "__main__":
    main()
