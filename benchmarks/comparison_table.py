# SPDX-License-Identifier: GPL-3.0-or-later
"""Put the results of `pzoom study` into docs/compare/comparison.csv, in place of its measured rows.

Usage: python benchmarks/comparison_table.py results/distance.csv ...
"""

import csv
import sys
from pathlib import Path

TABLE = Path(__file__).parents[1] / "docs" / "compare" / "comparison.csv"
METRICS = ("rate_bps_hz", "angle_rmse_deg", "range_rmse_m", "gain", "high_gain_share", "share")


def read(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def main(results: list[str]) -> None:
    """The published rows, and those of other studies, stay."""
    kept = read(TABLE)
    new = [row for path in results for row in read(Path(path)) if row["metric"] in METRICS]
    for row in new:
        numbers = {key: row[key] for key in ("value", "ci_low", "ci_high") if row[key]}
        row.update({key: f"{float(each):.4g}" for key, each in numbers.items()}, source="measured")
    studies = {row["study"] for row in new}
    rows = [row for row in kept if row["source"] == "published" or row["study"] not in studies]
    rows = sorted(rows + new, key=lambda row: (row["study"], row["metric"], row["scheme"]))
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(kept[0]), extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
