# SPDX-License-Identifier: GPL-3.0-or-later
"""Time `pzoom study`: Figs. 3–5 on two workers and on one, and the quick mode.

Run it on an otherwise idle machine. It exits with 1 if a target is missed.
Memory is the peak sum of the resident sizes of all the study's processes.
"""

import argparse
import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from timing import sum_s


class Run(NamedTuple):
    """What one study took, and the table that it wrote."""

    seconds: float
    cpu_s: float
    gigabytes: float
    table: bytes


def resident_bytes(pid: int) -> int:
    """Of a process and its descendants; 0 once it has ended."""
    total = 0
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmRSS:"):
                total += 1024 * int(line.split()[1])
    return total + sum(map(resident_bytes, children(pid)))


def children(pid: int) -> list[int]:
    """The processes whose parent is `pid`."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found


def children_cpu_s() -> float:
    """Of all the descendants that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(*options: str, package_folder: str | None = None) -> Run:
    """Run the distance preset from nothing, figures included."""
    environment = os.environ | ({"PYTHONPATH": package_folder} if package_folder else {})
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pzoom", "study", "distance", "--out", folder, *options]
        start, cpu_s, peak = time.perf_counter(), children_cpu_s(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
            while process.returncode is None:
                peak = max(peak, resident_bytes(process.pid))
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.5)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"the study failed with status {process.returncode}")
        table = next(Path(folder).glob("*.csv")).read_bytes()
        return Run(seconds, children_cpu_s() - cpu_s, peak / 1e9, table)


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scaling-trials",
        default="1000",
        metavar="N",
        help="trials a point for one worker against two; fewer is quicker, and scales less well",
    )
    parser.add_argument(
        "--earlier",
        metavar="FOLDER",
        help="the python folder of an earlier, built checkout, to compare with at those trials",
    )
    args = parser.parse_args()
    trials = args.scaling_trials
    quick = timed("--quick", "--workers", "2")
    full = timed("--workers", "2")
    two = full if trials == "1000" else timed("--trials", trials, "--workers", "2")
    one = timed("--trials", trials, "--workers", "1")
    speedup, same = one.seconds / two.seconds, one.table == two.table
    rows = [
        ("Figs. 3–5, two workers", f"{full.seconds:.0f} s", "under 300 s", full.seconds < 300),
        ("Its CPU time", f"{full.cpu_s / sum_s():.0f} sums", "", True),
        ("Its peak memory", f"{full.gigabytes:.2f} GB", "under 2 GB", full.gigabytes < 2),
        (f"Two workers over one, {trials} trials", f"{speedup:.2f}×", "1.7×", speedup >= 1.7),
        ("Their two tables", "identical" if same else "different", "identical", same),
        ("`--quick`", f"{quick.seconds:.1f} s", "under 30 s", quick.seconds < 30),
    ]
    if args.earlier:
        earlier = timed("--trials", trials, "--workers", "2", package_folder=args.earlier)
        share = two.cpu_s / earlier.cpu_s
        rows.append(("CPU time over the earlier checkout's", f"{share:.2f}", "0.5", share <= 0.5))
    print("| `pzoom study distance` | measured | target |\n| --- | --- | --- |")
    for name, measured, target, met in rows:
        print(f"| {name} | {measured} | {target}{'' if met else ' (missed)'} |")
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
