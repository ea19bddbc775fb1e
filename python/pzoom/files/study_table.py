# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's results as a tidy CSV: one number to a row, with all that is needed to repeat it."""

import csv
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

RESULTS_VERSION = 1


class Row(NamedTuple):
    """One metric of one scheme at `x`, the swept value, with its 95% confidence interval."""

    scheme: str
    x: float | str | None
    metric: str
    probability: float | None
    value: float
    ci_low: float | None
    ci_high: float | None


def shown(x: float | str | None) -> str:
    """A swept value, for a heading or a label."""
    return f"{x:g}" if isinstance(x, float | int) else x or ""


def write_table(
    path: Path,
    rows: Iterable[Row],
    constants: dict[str, Any],
    scenarios: Mapping[float | str | None, dict[str, Any]],
) -> None:
    """Write `rows`, each with `constants`, `format_version` and the scenario at its `x`."""
    constants = {**constants, "format_version": RESULTS_VERSION}
    texts = {x: json.dumps(keys, separators=(",", ":")) for x, keys in scenarios.items()}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Row._fields, *constants, "scenario"])
        for row in rows:
            x = f"{row.x:.15g}" if isinstance(row.x, float | int) else row.x
            numbers = [None if each is None else f"{each:.6g}" for each in row[3:]]
            writer.writerow(
                [row.scheme, x, row.metric, *numbers, *constants.values(), texts[row.x]]
            )
