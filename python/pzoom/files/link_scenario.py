# SPDX-License-Identifier: GPL-3.0-or-later
"""The scenario of a link: any scenario, with further keys for the users' routes and the data."""

import os
from typing import Any

from pzoom.files.scenario import RUN_KEYS, SETUP_KEYS, canonical, read_scenario

_WORDS = ("modulation", "track", "take_turns", "plane_wave")
_NUMBERS = (
    "users_m",
    "velocities_mps",
    "turns_deg_per_s",
    "blockages_s",
    "duration_s",
    "period_s",
    "data_symbols",
    "data_backoff_db",
)
LINK_KEYS = _NUMBERS + _WORDS


def link_canonical(table: dict[str, Any]) -> dict[str, Any]:
    """`table` with its keys checked, and its units converted."""
    spelled = {key.replace("-", "_"): value for key, value in table.items()}
    words = {key: spelled.pop(key) for key in _WORDS if key in spelled}
    return canonical(spelled, SETUP_KEYS + RUN_KEYS + LINK_KEYS) | words


def read_link_scenario(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys that it sets. A channel file is named relative to the scenario."""
    return read_scenario(path, link_canonical)
