# SPDX-License-Identifier: GPL-3.0-or-later
"""What calibration leaves of the reference array's errors. Prints the figures in the manual.

Each element and each of 16 modules is 40° RMS off. The channels are made here, with NumPy, and go
to the commands as a file whose first user is the known spot.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

LIGHT_MPS, CARRIER_HZ, ELEMENTS, MODULES = 299_792_458.0, 30e9, 511, 16
SPOT_M = 1.0, 0.0, 10.0


def write_channels(path: Path, users: int, seed: int, spot_error_m: float = 0.0) -> np.ndarray:
    """Users within ±60° at 5 to 30 m. Returns each element's true complex gain."""
    rng = np.random.default_rng(seed)
    modules = np.arange(ELEMENTS) * MODULES // ELEMENTS
    gains = np.exp(
        1j * np.radians(rng.normal(0, 40, ELEMENTS) + rng.normal(0, 40, MODULES)[modules])
    )
    elements_m = np.outer(np.arange(ELEMENTS) - ELEMENTS // 2, [LIGHT_MPS / CARRIER_HZ / 2, 0, 0])
    u, range_m = rng.uniform(-0.866, 0.866, users), rng.uniform(5, 30, users)
    users_m = np.vstack([SPOT_M, range_m[:, None] * np.column_stack([u, 0 * u, np.sqrt(1 - u**2)])])
    distances_m = np.linalg.norm(users_m[:, None] - elements_m, axis=2)[..., None]
    users_m[0, [0, 2]] += spot_error_m
    a, tau = gains[:, None] / distances_m, distances_m / LIGHT_MPS
    np.savez(path, fc=CARRIER_HZ, elem_pos=elements_m, user_pos=users_m, a=a, tau=tau)
    return gains


def phase_error_deg(fields: dict, gains: np.ndarray) -> float:
    """RMS, about the common phase."""
    left = np.exp(1j * np.radians(fields["channel_phase_deg"])) * gains.conj()
    return float(np.angle(left / left.mean(), deg=True).std())


def _run(folder: str, *words: object) -> list[dict]:
    command = [sys.executable, "-m", "pzoom", *map(str, words), "--channel", "h.npz", "--json"]
    lines = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    return [json.loads(line) for line in lines.splitlines()]


def main() -> None:
    """Calibrate at 45 dB, and train at 40."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=50)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()
    for seed in args.seeds:
        for error_m in 0.0, 0.03:
            with tempfile.TemporaryDirectory() as folder:
                gains = write_channels(Path(folder, "h.npz"), args.users, seed, error_m)
                noise = "--seed", seed
                (fields,) = _run(folder, "calibrate", "--snr-db", 45, "--output", "c.json", *noise)
                line = (
                    f"seed {seed}, spot {error_m} m off: {fields['pilots']} pilots leave "
                    f"{phase_error_deg(fields, gains):.1f}°"
                )
                for name, words in ("with", ["--calibration", "c.json"]), ("without", []):
                    if words or not error_m:
                        rows = _run(folder, "train", "--estimator", "fit", *noise, *words)[1:]
                        gain = np.mean([row["measured_gain"] or 0 for row in rows])
                        miss_m = np.median([row["error_m"] or np.inf for row in rows])
                        line += f"; {name}: gain {gain:.3f}, median error {miss_m:.2f} m"
                print(line, flush=True)


if __name__ == "__main__":
    main()
