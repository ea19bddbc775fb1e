# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenario files: the fields of a `Setup`, and what to run on it, as top-level TOML keys."""

import dataclasses
import difflib
import os
from pathlib import Path
from typing import Any

from pzoom.errors import InputError, choice, naming
from pzoom.files.own_code import names_code, within
from pzoom.files.pilot_file import load_pilots
from pzoom.files.text import read_toml
from pzoom.model.array_errors import ArrayErrors
from pzoom.model.fields import WORD_FIELDS
from pzoom.model.setup import Setup
from pzoom.signals.impairments import Impairments
from pzoom.units import quantity

SCENARIO_VERSION = 1
SETUP_KEYS = tuple(field.name for field in dataclasses.fields(Setup))
IMPAIRMENT_KEYS = tuple(field.name for field in dataclasses.fields(Impairments))
ERROR_KEYS = tuple(field.name for field in dataclasses.fields(ArrayErrors))
# In the order of the arguments of `Channel.from_geometry`.
SURROUNDING_KEYS = ("scatterers_m", "reflectors_m", "shade")
GEOMETRY_KEYS = ("user_m", *SURROUNDING_KEYS)
LEVEL_KEYS = ("snr_db", "tx_power_dbm", "noise_figure_db")
RUN_KEYS = (
    *GEOMETRY_KEYS,
    "channel",
    *LEVEL_KEYS,
    "seed",
    "estimator",
    *IMPAIRMENT_KEYS,
    *ERROR_KEYS,
)
# A command leaves aside the keys that it has no use for, so that one file serves them all.
TRACK_KEYS = ("track", "acceleration_mps2", "coast_s", "no_phases")
# The keys that list something for each user of a link, and what a user has by default.
ROUTE_KEYS: dict[str, Any] = {
    "velocities_mps": [0, 0, 0],
    "turns_deg_per_s": 0,
    "blockages_s": [0, 0],
}
LINK_KEYS = (
    "users_m",
    *ROUTE_KEYS,
    "duration_s",
    "period_s",
    "data_symbols",
    "data_backoff_db",
    "modulation",
    "take_turns",
    "plane_wave",
)
MOTION_KEYS = TRACK_KEYS + LINK_KEYS
SCENARIO_KEYS = SETUP_KEYS + RUN_KEYS + MOTION_KEYS
# A channel is either simulated or supplied, and an SNR either stated or derived. A change of the
# first key drops the others.
_REPLACES = {
    "channel": (*GEOMETRY_KEYS, "users_m", *ROUTE_KEYS),
    "users_m": ("user_m", "channel", *ROUTE_KEYS),
    "user_m": ("channel",),
    "snr_db": ("tx_power_dbm", "noise_figure_db"),
    "tx_power_dbm": ("snr_db",),
}
_TEXT_KEYS = (
    *WORD_FIELDS,
    "channel",
    "estimator",
    "random_timing",
    "swap_iq",
    "track",
    "no_phases",
    "modulation",
    "take_turns",
    "plane_wave",
)


def canonical(
    table: dict[str, Any], known: tuple[str, ...], folder: Path = Path()
) -> dict[str, Any]:
    """`table` with its keys checked against `known`, and its units converted.

    A key may be spelled like its command-line option: `carrier` for `carrier_hz`.

    folder: that of the files which the keys name. One of pilots is read.
    """
    names = {name: name for name in known}
    for name in known:
        stem, _, unit = name.rpartition("_")
        if unit in ("hz", "s", "m", "mps", "mps2", "deg", "dbm") or name == "noise_figure_db":
            names[stem] = name
    fields: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            raise InputError(f"remove the [{key}] heading; every key stands at the top level")
        name = names[_known_key(key.replace("-", "_"), list(names))]
        if name in fields:
            raise InputError(f"{name} is given twice; keep one")
        fields[name] = value if name in _TEXT_KEYS else quantity(name, value)
    if isinstance(fields.get("pilots"), str | os.PathLike):
        fields["pilots"] = load_pilots(folder / fields["pilots"])
    if names_code(fields.get("estimator")):
        fields["estimator"] = within(folder, fields["estimator"])
    return fields


def _known_key(key: str, names: list[str]) -> str:
    """The reader has taken `format_version` out already, but a mistyped key may be meant for it."""
    versions = ["format_version", "version", "file_version", "scenario_version", "study_version"]
    nearest = difflib.get_close_matches(key.lower(), names + versions, n=1)
    if key != "format_version" and set(nearest) & set(versions):
        raise InputError(f"unknown key {key!r}; did you mean 'format_version'?")
    return choice("key", key, names)


def read_scenario(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys that a scenario sets. Other files are named relative to the scenario."""
    if Path(path).suffix.lower() in (".npz", ".mat"):
        raise InputError(f"{path} is a channel file, not a scenario; give it as `channel={path}`")
    table = read_toml(path, SCENARIO_VERSION)
    with naming(path):
        fields = canonical(table, SCENARIO_KEYS, Path(path).parent)
    if "channel" in fields:
        if not isinstance(fields["channel"], str):
            raise InputError(f"{path}: channel must be a file name in quotes")
        fields["channel"] = str(Path(path).parent / fields["channel"])
    return fields


def given_keys(changes: dict[str, Any]) -> dict[str, Any]:
    """Scenario keys that were given as keywords, checked. None stands for a key left out."""
    return canonical(
        {key: each for key, each in changes.items() if each is not None}, SCENARIO_KEYS
    )


def refuse_idle(given: dict[str, Any], idle: tuple[str, ...], run: str) -> None:
    """Refuse keywords that `run` has no use for. A file may hold them, as it serves every run."""
    if keys := given.keys() & idle:
        raise InputError(f"`{min(keys)}` has no effect on {run}; leave it out")


def overridden(fields: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A scenario's keys, with the `given` ones in place of their own."""
    dropped = {name for key in given.keys() & _REPLACES for name in _REPLACES[key]}
    return {**{key: each for key, each in fields.items() if key not in dropped}, **given}


def setup_from(fields: dict[str, Any]) -> Setup:
    """The set-up that `fields` describe; other keys are left aside."""
    return Setup(**{key: value for key, value in fields.items() if key in SETUP_KEYS})


def load_setup(path: str | os.PathLike[str]) -> Setup:
    """Read the TOML scenario at `path`, and return its `Setup`."""
    return setup_from(read_scenario(path))
