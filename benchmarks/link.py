# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/simulate/link.md, each from runs of `pzoom link`.

usage: link.py [pair] [errors] [walker] [cost] [memory]; by default all
"""

import json
import math
import subprocess
import sys
import time
from typing import Any

from scipy.optimize import brentq
from scipy.stats import norm

import pzoom

SEEDS = 1, 2, 3
# The child reads its own peak, since the one that wait4 reports is at least this process's.
RUN = """import sys, pzoom.cli.main
status = pzoom.cli.main.main()
print(open("/proc/self/status").read(), file=sys.stderr)
sys.exit(status)"""


def link(words: str) -> tuple[list[dict[str, Any]], float]:
    """The results, and the peak memory in MB."""
    command = [sys.executable, "-c", RUN, "link", *words.split(), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    peak_kb = done.stderr.partition("VmHWM:")[2].split()[0]
    return [json.loads(line) for line in done.stdout.splitlines()], int(peak_kb) / 1024


def span(values: list[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def pair() -> None:
    for beams in "", "--plane-wave --no-take-turns", "--plane-wave":
        words = f"--user 0 0 10 --user 0 0 25 --snr-db 40 --duration 0.3 {beams}"
        runs = [link(f"{words} --seed {seed}")[0] for seed in SEEDS]
        for user in zip(*runs, strict=True):
            forms = {"gain": ".3f", "sinr_db": ".1f", "bit_error_rate": ".2g"}
            forms["throughput_bps"] = ".3g"
            figures = (f"{key} {span([run[key] for run in user], forms[key])}" for key in forms)
            print(beams or "focused", f"user {user[0]['user']}", *figures, sep="; ")


def needed_snr_db(bits: int, rate: float) -> float:
    """At which Gray-coded square QAM has that bit error rate, counting nearest neighbours."""

    def excess(snr_db: float) -> float:
        distance = math.sqrt(3 * 10 ** (snr_db / 10) / (2**bits - 1))
        return 4 / bits * (1 - 2 ** (-bits / 2)) * norm.sf(distance) - rate

    return brentq(excess, -10, 40)


def errors() -> None:
    for modulation, bits, snr_db in ("qpsk", 2, 10), ("16qam", 4, 17), ("64qam", 6, 23):
        words = f"--modulation {modulation} --snr-db 50 --data-backoff-db {50 - snr_db}"
        words += " --user 5 0 14 --duration 0.2 --data-symbols 128"
        runs = [link(f"{words} --seed {seed}")[0][0] for seed in SEEDS]
        lost = [run["sinr_db"] - needed_snr_db(bits, run["bit_error_rate"]) for run in runs]
        print(
            f"{modulation}: SINR {span([run['sinr_db'] for run in runs], '.2f')} dB, bit error "
            f"rate {span([run['bit_error_rate'] for run in runs], '.1e')}, "
            f"{span(lost, '.2f')} dB from theory"
        )


def walker() -> None:
    for snr_db in 30, 22:
        for track in "--track", "--no-track":
            words = f"--user -2 0 25 --velocity 1.5 0 0 --turn 10 --duration 3 --snr-db {snr_db}"
            words += f" --estimator fit {track}"
            gains = [link(f"{words} --seed {seed}")[0][0]["gain"] for seed in SEEDS]
            print(f"{snr_db} dB {track}: gain {span(gains, '.3f')}")


def cost(sweeps: int = 12) -> None:
    """Processor time of all threads, without the start. Each user is also run alone."""

    def seconds(users: list[pzoom.Walker]) -> float:
        with pzoom.Link(pzoom.Setup(), users) as running:
            running.step()
            start_s = time.process_time()
            for _ in range(sweeps):
                running.step()
            return (time.process_time() - start_s) / sweeps

    def place(angle_deg: float, range_m: float) -> tuple[float, float, float]:
        angle = math.radians(angle_deg)
        return range_m * math.sin(angle), 0, range_m * math.cos(angle)

    users = [pzoom.Walker(place(8 * (k - 7.5), 14 + k % 4 * 3), (1, 0, 0)) for k in range(16)]
    one_s, all_s = sum(seconds([each]) for each in users) / 16, seconds(users)
    print(
        f"a period: one user {1e3 * one_s:.1f} ms, 16 {1e3 * all_s:.0f} ms: {all_s / one_s:.1f} x"
    )


def memory() -> None:
    for duration_s in 1, 10:
        _, peak_mb = link(f"--user -2 0 25 --velocity 1.5 0 0 --turn 10 --duration {duration_s}")
        print(f"{duration_s} s: {peak_mb:.1f} MB")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (pair, errors, walker, cost, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
