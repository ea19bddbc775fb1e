# SPDX-License-Identifier: GPL-3.0-or-later
"""How far a radio's few channels can range a user. Prints the table in docs/radios/radios.md.

Each cell is the median range error of the fit, over users within ±30° at 30 dB focused SNR. A user
who is not given a range counts as an error of 100% or more.
"""

import numpy as np

import pzoom

RANGES_M = 0.5, 1, 2, 4, 8
USERS = 60


def median_error(setup: pzoom.Setup, range_m: float, phase_error_deg: float) -> float:
    """With a random phase error of this RMS on each element, as a calibration leaves."""
    rng = np.random.default_rng(1)
    errors = []
    for angle in np.radians(rng.uniform(-30, 30, USERS)):
        ideal = pzoom.Channel.from_geometry(
            setup, range_m * np.array([np.sin(angle), 0, np.cos(angle)])
        )
        turns = np.exp(1j * np.radians(phase_error_deg) * rng.standard_normal(ideal.gains.shape))
        channel = pzoom.Channel(ideal.gains * turns, ideal.delays_s)
        found = pzoom.locate(pzoom.measure(setup, channel, 30, rng))
        errors.append(abs(found.range_m / range_m - 1) if found.range_m else 1.0)
    return float(np.median(errors))


def main() -> None:
    """Print the table."""
    print("| elements | phase error | " + " | ".join(f"{each} m" for each in RANGES_M) + " |")
    print("| --- " * (2 + len(RANGES_M)) + "|")
    for elements in 4, 8, 16:
        setup = pzoom.Setup(elements=elements, carrier_hz=2.4e9, bandwidth_hz=16e6, subcarriers=256)
        for phase_error_deg in 0, 5:
            errors = [median_error(setup, each, phase_error_deg) for each in RANGES_M]
            cells = " | ".join(f"{each:.1%}" if each < 1 else "none" for each in errors)
            print(f"| {elements} | {phase_error_deg}° | {cells} |", flush=True)


if __name__ == "__main__":
    main()
