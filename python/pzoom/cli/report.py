# SPDX-License-Identifier: GPL-3.0-or-later
"""Results in words, for a person."""

import math
import statistics
import textwrap
from collections import Counter
from typing import Any

from pzoom.analysis.link_budget import Level, LinkBudget
from pzoom.cli.output import as_options
from pzoom.model.geometry import Array
from pzoom.model.setup import Setup
from pzoom.units import counted

Fields = dict[str, Any]
# Amplitudes from 0 to 1.
_BARS = " ▁▂▃▄▅▆▇█"
TABLE_HEADING = (
    "user  status      estimated position, m          range, m   error, m    gain  pilots"
)


def si(value: float, unit: str) -> str:
    """Such as "303 ns"."""
    power = min(4, max(-4, math.floor(math.log10(abs(value)) / 3 + 1e-9))) if value else 0
    return f"{value / 1000**power:.4g} {'pnµm kMGT'[power + 4].strip()}{unit}"


def describe_array(array: Array) -> str:
    """Such as "16 x 8 elements"."""
    counts = [len(side.places_m) for side in array.sides] if array.uniform else [array.size]
    return f"{' x '.join(map(str, counts))} elements"


def describe_setup(setup: Setup) -> str:
    """One line."""
    sides = " x ".join(f"{side.length_m:.3g}" for side in setup.array.sides)
    layout = f" over {sides} m" * (not setup.array.uniform)
    band = f"{si(setup.bandwidth_hz, 'Hz')} in {setup.subcarriers} subcarriers"
    return f"{describe_array(setup.array)}{layout} at {si(setup.carrier_hz, 'Hz')}, {band}"


def describe_level(level: Level) -> str:
    """Such as "40 dB focused SNR"."""
    if isinstance(level, LinkBudget):
        return f"{level} with a noise figure of {level.noise_figure_db:g} dB"
    return f"{level} focused SNR"


def aligned(lines: list[tuple[str, str]]) -> str:
    """Labels and their texts, in two columns."""
    return "\n".join(f"{label:<20}{text}" for label, text in lines)


def _position(position_m: list[float] | None) -> str:
    if position_m is None:
        return "-"
    digits = min(6, max(0, 4 - math.floor(math.log10(max(math.hypot(*position_m), 1e-9)))))
    return "(" + ", ".join(f"{each:z.{digits}f}" for each in position_m) + ")"


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def describe_result(fields: Fields, with_snr: bool = False) -> str:
    """One training in full. Lines that need the truth are left out where it is unknown."""
    checked = ", verified by the focused beam" * bool(fields["verified"])
    lines = [("status", f"{fields['status']} ({fields['estimator']}){checked}")]
    if fields["reason"]:
        reason = textwrap.fill(as_options(fields["reason"]), 80)
        lines.append(("reason", reason.replace("\n", "\n" + 20 * " ")))
    if fields.get("true_position_m"):
        lines.append(("true position", f"{_position(fields['true_position_m'])} m"))
    if fields["position_m"]:
        doubt = _figure(fields["range_std_m"], ".2g")
        lines.append(("estimated position", f"{_position(fields['position_m'])} m"))
        lines.append(("range", f"{fields['range_m']:.5g} ± {doubt} m"))
    if fields["direction"]:
        u_x, u_y = fields["direction"]
        doubt = _figure(fields["angle_std_deg"], ".2g")
        if fields["position_m"] and fields["range_m"] != fields["focus_range_m"]:
            reach = _figure(fields["focus_range_m"], ".5g")
            lines.append(("focused on", f"u = ({u_x:z.5f}, {u_y:z.5f}), {reach} m"))
        else:
            lines.append(("direction", f"u = ({u_x:z.5f}, {u_y:z.5f}) ± {doubt}°"))
    if fields.get("angle_error_deg") is not None:
        distance = "" if fields["error_m"] is None else f"{fields['error_m']:.3g} m, "
        lines.append(("error", f"{distance}{fields['angle_error_deg']:.2g}° in angle"))
    for each in fields["candidates"]:
        place = f"u_x = {each['direction'][0]:.3f}, {_figure(each['range_m'], '.3g')} m"
        lines.append(("other path", f"{place}, {each['strength']:.0%} of the user's energy"))
    if fields["illumination"] and fields["lit_share"] < 1:
        along_x = [statistics.fmean(column) for column in zip(*fields["illumination"], strict=True)]
        bars = "".join(_BARS[round(each * (len(_BARS) - 1))] for each in along_x)
        lines.append(("lit aperture", f"{fields['lit_share']:.0%}; along x |{bars}|"))
    if fields.get("measured_gain") is not None:
        measured = f"{fields['measured_gain']:.3f} measured after focusing"
        lines.append(("gain", f"{fields['gain']:.3f} of the best beam's; {measured}"))
    if with_snr:
        lines.append(("focused SNR", f"{fields['snr_db']:.1f} dB"))
    kind = "coded pilot" if fields.get("training") == "coded" else "pilot"
    spent = f"{si(fields['air_time_s'], 's')} for {counted(fields['pilots'], kind)}"
    return aligned([*lines, ("air time", spent)])


def table_row(index: int, fields: Fields) -> str:
    """One training in a line, under TABLE_HEADING."""
    return (
        f"{index:>4}  {fields['status']:<10}  {_position(fields['position_m']):<30}"
        f"{_figure(fields['range_m'], '.4g'):>9}{_figure(fields.get('error_m'), '.3g'):>11}"
        f"{_figure(fields.get('gain'), '.3f'):>8}{fields['pilots']:>8}"
    )


def describe_track(track: dict[str, Any]) -> str:
    """The JSON output's `track` in a few words."""
    velocity_mps = track["velocity_mps"]
    speed = f", {math.hypot(*velocity_mps):.3g} m/s" if velocity_mps else ""
    return f"{track['status']}{speed}"


def summary(results: list[Fields]) -> str:
    """Many trainings in a few lines."""
    statuses = Counter(each["status"] for each in results)
    lines = [("users", ", ".join(f"{count} {status}" for status, count in statuses.most_common()))]
    errors = [
        abs(each["range_error_m"]) / (each["range_m"] - each["range_error_m"])
        for each in results
        if each["range_error_m"] is not None
    ]
    if errors:
        lines.append(("median range error", f"{statistics.median(errors):.2%}"))
    lines.append(("mean gain", f"{statistics.fmean(each['gain'] for each in results):.3f}"))
    lines.append(
        ("mean air time", si(statistics.fmean(each["air_time_s"] for each in results), "s"))
    )
    return aligned(lines)
