# SPDX-License-Identifier: GPL-3.0-or-later
"""The uplink's errors over the downlink's. Prints the table in docs/radios/uplink.md.

The flowgraph trains the same users in both directions. The software radio is the tests' driver
behind gr-soapy, with eight channels, and runs `pzoom tx` and `pzoom rx` at one focused SNR.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pzoom

Reals = NDArray[np.float64]
EIGHT = pzoom.Setup(elements=8, carrier_hz=2.4e9, bandwidth_hz=16e6, subcarriers=256)
BAND = "--carrier", "2.4e9", "--bandwidth", "16e6", "--subcarriers", "256"
TUNED = "--elements", "8", *BAND, "--frequency", "2.4e9"
# The RMS noise of the user's radio, for a focused SNR of 30 dB at the default back-off.
RADIO_NOISE = 0.0089
DRIVER = Path(__file__).parents[1] / "tests" / "radio" / "air_driver.cc"


def places(count: int, ranges_m: tuple[float, float], seed: int) -> Reals:
    """[user, 3], within 45°."""
    rng = np.random.default_rng(seed)
    u, range_m = rng.uniform(-0.7, 0.7, count), rng.uniform(*ranges_m, count)
    return np.column_stack([u, 0 * u, np.sqrt(1 - u * u)]) * range_m[:, None]


def misses(results: list[dict], places_m: Reals) -> Reals:
    """[user, 3]: the errors in u and in 1 / range, and the angle's stated deviation."""
    inverse = 1 / np.linalg.norm(places_m, axis=-1)
    u_errors = [each["direction"][0] for each in results] - places_m[..., 0] * inverse
    inverse_errors = [1 / (each["focus_range_m"] or math.inf) for each in results] - inverse
    return np.column_stack([u_errors, inverse_errors, [each["angle_std_deg"] for each in results]])


def ratios(uplink: Reals, downlink: Reals) -> Reals:
    """[3]: of the RMS values."""
    return np.sqrt(np.mean(uplink**2, axis=0) / np.mean(downlink**2, axis=0))


def through_flowgraph(
    setup: pzoom.Setup, mode: str | None, places_m: Reals, snr_db: float, seed: int
) -> Reals:
    """The misses of `fit`. `mode` is the receiving array's, or None for the downlink."""
    setup = setup.replace(uplink=mode is not None)
    with pzoom.Simulation(setup, seed=seed, mode=mode) as simulation:
        channels = (pzoom.Channel.from_geometry(setup, each) for each in places_m)
        return misses([simulation.train(each, snr_db).to_dict() for each in channels], places_m)


def through_radio(folder: Path, uplink: bool, place_m: Reals, frames: int, seed: int) -> Reals:
    """The misses of `fit` at one place. The environment must name the driver, and no other."""
    pipe = folder / f"air-{uplink}-{seed}"
    os.mkfifo(pipe)
    user = f"soapy:driver=air,pipe={pipe.name}"
    array = f"{user},channels=8,spacing={EIGHT.band.wavelength_m / 2},x={place_m[0]},z={place_m[2]}"
    # Each channel of the downlink sends as much as the uplink's user, so 8 times as much in all.
    faults = f",offset=1.3e5,seed={seed},noise={RADIO_NOISE / math.sqrt(8 if uplink else 1)}"
    if uplink:
        tx, rx = [user, "--uplink"], [array + faults, "--uplink"]
    else:
        tx, rx = [array, "--mode", "digital"], [user + faults]
    command = sys.executable, "-m", "pzoom"
    rx += "--estimator", "fit", "--frames", str(frames)
    with subprocess.Popen(
        [*command, "tx", *TUNED, "--device", *tx], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as sender:
        try:
            assert sender.stderr and any("sending" in line for line in sender.stderr)
            done = subprocess.run(
                [*command, "rx", *TUNED, "--device", *rx],
                cwd=folder,
                capture_output=True,
                check=True,
                timeout=600,
            )
        finally:
            sender.kill()
    pipe.unlink()
    return misses([json.loads(line) for line in done.stdout.splitlines()], place_m)


def _row(name: str, uplink: Reals, downlink: Reals) -> None:
    print(f"| {name} | " + " | ".join(f"{each:.2f}" for each in ratios(uplink, downlink)) + " |")
    sys.stdout.flush()


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("| path | direction | 1 / range | stated |\n| --- | --- | --- | --- |")
    for name, setup, ranges_m, snr_db in (
        ("511 elements, 45 dB", pzoom.Setup(), (10, 30), 45),
        ("8 elements, 30 dB", EIGHT, (0.6, 1.2), 30),
    ):
        users = places(args.users, ranges_m, args.seed), snr_db, args.seed
        downlink = through_flowgraph(setup, None, *users)
        for mode in "analog", "digital":
            _row(f"flowgraph, {name}, {mode}", through_flowgraph(setup, mode, *users), downlink)
    with tempfile.TemporaryDirectory() as name:
        folder, spots_m = Path(name), places(4, (0.6, 1.2), args.seed)
        (folder / "driver").mkdir()
        build = "c++", "-std=c++17", "-O3", "-fcx-limited-range", "-fPIC", "-shared", DRIVER
        subprocess.run([*build, "-lSoapySDR", "-o", folder / "driver" / "air.so"], check=True)
        os.environ.update(SOAPY_SDR_ROOT=name, SOAPY_SDR_PLUGIN_PATH=str(folder / "driver"))
        uplink, downlink = (
            np.vstack(
                [
                    through_radio(folder, direction, spot_m, args.users // 4, 4 * args.seed + index)
                    for index, spot_m in enumerate(spots_m)
                ]
            )
            for direction in (True, False)
        )
        _row("software radio, 8 channels, 30 dB", uplink, downlink)


if __name__ == "__main__":
    main()
