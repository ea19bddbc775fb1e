# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound through a measured office, made outside the product: the table of docs/radios/sound.md.

`pzoom tx` writes a WAV file. SciPy convolves it with the room's impulse responses, and records it
on a clock that is 100 ppm off, after a random silence and with noise. `pzoom locate` gets that.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.io import wavfile

Reals = NDArray[np.float64]
RATE_HZ, BANDWIDTH_HZ, CLOCK_ERROR = 16_000, 2000, 100e-6
SCENARIO = "elements = 32\nspacing = 0.03\ncarrier = 4000\nbandwidth = 2000\nwave_speed = 340\n"
# Of each microphone, over all of the file's 8 kHz.
SNR_DB = 25


def pzoom(folder: Path, *words: object) -> list[dict]:
    """The JSON lines of a command."""
    command = sys.executable, "-m", "pzoom", *map(str, words)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def with_tail(responses: Reals, level_db: float, rng: np.random.Generator) -> Reals:
    """[element, time] and then diffuse reverberation, which falls by 60 dB in half a second."""
    time_s = np.arange(RATE_HZ // 2) / RATE_HZ
    tail = rng.standard_normal((len(responses), len(time_s))) * 1e-3 ** (time_s / 0.5)
    tail *= 10 ** (level_db / 20) * np.linalg.norm(responses) / np.linalg.norm(tail)
    return np.hstack([responses, tail])


def recorded(played: Reals, responses: Reals, uplink: bool, rng: np.random.Generator) -> Reals:
    """[sample, channel], from the played [sample, channel] and the responses[element, time]."""
    heard = signal.fftconvolve(played, responses.T, axes=0)
    heard = heard if uplink else heard.sum(axis=1, keepdims=True)
    before = rng.integers(2 * RATE_HZ)
    # Whole ten-thousands, so that the clock's error is a whole number of samples.
    heard = np.pad(heard, ((before, -(before + len(heard)) % 10_000), (0, 0)))
    heard = signal.resample(heard, round(len(heard) * (1 + rng.choice([-1, 1]) * CLOCK_ERROR)))
    heard += heard.std() * 10 ** (-SNR_DB / 20) * rng.standard_normal(heard.shape)
    return heard / np.abs(heard).max() / 2


def share(room: dict, user: int, result: dict) -> float:
    """The power of the beam on the answer over that of one on the true place, at most 1."""
    if not result["direction"]:
        return 0.0
    frequencies_hz = room["fc"] + np.linspace(-0.5, 0.5, 101) * BANDWIDTH_HZ
    response = room["ir"][user] @ np.exp(-2j * np.pi * np.outer(room["t"], frequencies_hz))

    def power(place_m: Reals) -> float:
        delays_s = np.linalg.norm(room["elem_pos"] - place_m, axis=1) / room["c"]
        summed = (response * np.exp(2j * np.pi * np.outer(delays_s, frequencies_hz))).sum(axis=0)
        return float(np.sum(np.abs(summed) ** 2))

    u, range_m = result["direction"][0], result["focus_range_m"] or 1e6
    focus_m = range_m * np.array([u, 0, np.sqrt(1 - u * u)])
    return min(1.0, power(focus_m) / power(room["user_pos"][user]))


def trial(
    folder: Path,
    file: Path,
    seed: int,
    words: tuple[object, ...],
    frames: int = 1,
    tail_db: float | None = None,
) -> list[tuple[float, str]]:
    """The share and the status of each answer. The five users play one after another."""
    room, rng = dict(np.load(file)), np.random.default_rng(seed)
    (folder / "room.toml").write_text(SCENARIO)
    uplink = "--uplink" in words
    sent = [word for word in words if word != "--scenario"] + ["--mode", "digital"] * (not uplink)
    device = "--device", "wav:pilot.wav", "--rate", RATE_HZ, "--force"
    pzoom(folder, "tx", *sent, *device, "--frames", frames)
    played = wavfile.read(folder / "pilot.wav")[1].astype(float)
    rooms = (each if tail_db is None else with_tail(each, tail_db, rng) for each in room["ir"])
    takes = [recorded(played.reshape(len(played), -1), each, uplink, rng) for each in rooms]
    wavfile.write(folder / "room.wav", RATE_HZ, np.rint(np.vstack(takes) * 32767).astype(np.int16))
    results = [
        each for each in pzoom(folder, "locate", "room.wav", *words, "--json") if each["sample"]
    ]
    users = np.searchsorted(np.cumsum(list(map(len, takes))), [each["sample"] for each in results])
    scores = [
        (share(room, user, each), each["status"]) for user, each in zip(users, results, strict=True)
    ]
    return scores + [(0.0, "missed")] * (len(takes) * frames - len(scores))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="office_ula32.npz")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--frames", type=int, default=1)
    args = parser.parse_args()
    file, scenario = args.file.resolve(), ("--scenario", "room.toml")
    cases = {
        "uplink, `--channel`": (("--uplink", "--channel", file, "--bandwidth", BANDWIDTH_HZ), None),
        "uplink, scenario": (("--uplink", *scenario), None),
        "the same, with a made-up tail at −10 dB": (("--uplink", *scenario), -10),
        "downlink, scenario": (scenario, None),
        "downlink, scenario, `--mirror`": (("--mirror", *scenario), None),
    }
    print("| case | mean share | `ok` | `ok` under half |\n| --- | --- | --- | --- |")
    for name, (words, tail_db) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            scores = trial(Path(folder), file, args.seed, words, args.frames, tail_db)
        ok = [each for each, status in scores if status == "ok"]
        mean, misled = np.mean([each for each, _ in scores]), sum(each < 0.5 for each in ok)
        print(f"| {name} | {mean:.3f} | {len(ok)} of {len(scores)} | {misled} |", flush=True)


if __name__ == "__main__":
    main()
