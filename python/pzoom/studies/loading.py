# SPDX-License-Identifier: GPL-3.0-or-later
"""From a preset's name or a study file to a study."""

import os
from pathlib import Path
from typing import Any

from pzoom.errors import InputError, choice, naming
from pzoom.files.own_code import names_code, within
from pzoom.files.scenario import canonical
from pzoom.files.text import read_toml
from pzoom.studies.presets import BY_FIGURE, GROUPS, PRESETS
from pzoom.studies.study import CASE_KEYS, PLAN_KEYS, Study, build_study, swept_key

STUDY_VERSION = 1
_WORD_KEYS = ("preset", "sweep", "values", "schemes", "estimator", "metrics")
_SNR_KEYS = {"snr_db", "paper_snr_db"}


def load_study(source: str | os.PathLike[str], **changes: Any) -> Study:
    """Return a study for `run_study`. Its `sweep` names the swept key, and it has `metrics`.

    source: the name of a preset, such as "snr", or the path of a TOML study file.
    changes: keys of a study file, which override the source's, such as `trials=100`.
    """
    return build_study(*study_keys(source, changes))


def study_keys(
    source: str | os.PathLike[str], changes: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The name and the keys of a study: `changes` over the file, over the file's preset."""
    text = os.fspath(source)
    if text in PRESETS or text in BY_FIGURE or not (set(text) & set("./") or Path(text).exists()):
        name, keys = _preset(text)
    else:
        name, table = Path(text).stem, read_toml(text, STUDY_VERSION)
        with naming(text):
            keys = _file_keys(table, Path(text).parent)
    return name, _overridden(keys, _checked(changes, ()))


def _preset(name: object) -> tuple[str, dict[str, Any]]:
    if isinstance(name, str) and name in GROUPS:
        raise InputError(f"{name} is several presets; name one of {', '.join(GROUPS[name])}")
    known = choice("preset", name, [*PRESETS, *BY_FIGURE])
    known = BY_FIGURE.get(known, known)
    return known, PRESETS[known].keys


def _checked(table: dict[str, Any], more: tuple[str, ...], folder: Path = Path()) -> dict[str, Any]:
    known = CASE_KEYS + PLAN_KEYS + more
    words = {key: value for key, value in table.items() if key in _WORD_KEYS and key in known}
    rest = {key: value for key, value in table.items() if key not in words}
    return {**canonical(rest, known, folder), **words}


def _file_keys(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    if not table:
        raise InputError('the file sets nothing; begin with a key such as preset = "distance"')
    keys = _checked(table, ("preset",), folder)
    for key in keys.keys() & {"schemes", "estimator"}:
        listed = keys[key] if isinstance(keys[key], list) else [keys[key]]
        keys[key] = [within(folder, each) if names_code(each) else each for each in listed]
    return _overridden(_preset(keys.pop("preset"))[1] if "preset" in keys else {}, keys)


def _overridden(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` under `changes`. A key that the sweep would silently replace is refused."""
    dropped = set()
    if "sweep" in changes:
        dropped = {"values", swept_key(changes["sweep"])}
    if (dropped | changes.keys()) & _SNR_KEYS:
        dropped |= _SNR_KEYS
    keys = {**{key: value for key, value in base.items() if key not in dropped}, **changes}
    if "sweep" in keys and (swept := swept_key(keys["sweep"])) in keys:
        raise InputError(f"{swept} is swept, so it cannot be set too; list its numbers in values")
    return keys
