# SPDX-License-Identifier: GPL-3.0-or-later
"""The warnings that a command prints on standard error, once its input has been accepted."""

import argparse
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pzoom.analysis.faults import ARRAY_KEYS, outside_sector, setup_warnings
from pzoom.cli.options import hertz_unit, option, scenario_fields
from pzoom.cli.output import note
from pzoom.cli.users import focused_snr_db
from pzoom.model.setup import Setup
from pzoom.model.types import Reals
from pzoom.units import missing_unit, missing_units

# Options in hertz, and below what value each lacks its unit: no radio tunes or samples so low.
_LEAST_HZ = {"frequency": 1e4, "rate": 1e3, "capture_rate": 1e3, "lo_offset": 1e3}


def warn(texts: Iterable[str]) -> None:
    """Print each warning."""
    for text in texts:
        note(f"warning: {text}")


def fixed_keys(fields: dict[str, Any]) -> tuple[str, ...]:
    """The keys of the set-up that a channel file decides."""
    return ARRAY_KEYS if "channel" in fields else ()


def warn_of_setup(
    args: argparse.Namespace, setup: Setup, users_m: Iterable[Reals | None] = ()
) -> None:
    """Give the warnings of `pzoom plan`, those of forgotten units, and of users out of the sector.

    users_m: the places of simulated users in the array's frame, where they are known.
    """
    fields = scenario_fields(args)
    warn(_bare_options(args))
    warn(setup_warnings(setup, focused_snr_db(fields, setup), fixed_keys(fields)))
    directions = [
        each[0] / np.linalg.norm(each) for each in users_m if each is not None and each.any()
    ]
    warn(outside_sector(setup, directions, "a user" if directions[1:] else "the user"))


def warn_of_units(args: argparse.Namespace, setup: Setup) -> None:
    """Warn of forgotten units alone, for a command that sends no sweep."""
    warn([*_bare_options(args), *missing_units(setup.to_dict())])


def _bare_options(args: argparse.Namespace) -> Iterator[str]:
    given = {name: text for name, text in vars(args).items() if isinstance(text, str)}
    for name, least_hz in _LEAST_HZ.items():
        if name in given and 0 < abs(value := option(args, name, "hz")) < least_hz:
            yield missing_unit("--" + name.replace("_", "-"), value, "Hz", hertz_unit(name, value))
    for name in "duration", "duration_s":
        if given.get(name, "").endswith("m"):
            yield f"--duration {given[name]} is in milliseconds; give minutes as seconds"
