# SPDX-License-Identifier: GPL-3.0-or-later
"""What a set-up can do, and why it may not work."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pzoom.analysis.coverage import coverage_of, directions_across
from pzoom.analysis.link_budget import LinkBudget
from pzoom.analysis.outlook import Outlook
from pzoom.analysis.resolution import found_range_m, resolved_range_m, step_beamwidths, whole_sweep
from pzoom.errors import InputError, number
from pzoom.files.delay_table import write_delay_table
from pzoom.files.outputs import figure_path, writable_path
from pzoom.files.scenario import (
    ERROR_KEYS,
    IMPAIRMENT_KEYS,
    MOTION_KEYS,
    SURROUNDING_KEYS,
    given_keys,
    refuse_idle,
)
from pzoom.model.codebook import beams_among
from pzoom.model.setup import Setup
from pzoom.model.sweep import near_row_count
from pzoom.model.types import Reals
from pzoom.runs.advice import faults_of
from pzoom.runs.scenario import Base, Scenario
from pzoom.runs.settings import FileName, estimator_name
from pzoom.runs.training_choice import as_trained
from pzoom.runs.users import Users, default_user_m

# The directions across the sector in which the worst loss of the data beam is sought.
LOSS_DIRECTIONS = 9
# Unless a reach is given, a map goes so many times as far as the farthest user.
MAP_MARGIN = 2.0
_IDLE_KEYS = (*MOTION_KEYS, *IMPAIRMENT_KEYS, *ERROR_KEYS, *SURROUNDING_KEYS)


@dataclass(frozen=True)
class Plan:
    """What a set-up can do. The fields are the JSON keys of `pzoom plan`."""

    pilots: int
    most_pilots: int
    air_time_s: float
    pilot_samples: int
    guard_samples: int
    sample_rate_hz: float
    zoom: list[float]
    delay_span_s: float
    coverage_deg: list[float]
    step_beamwidths: float | None
    snr_db: float
    nearest_range_m: float
    resolved_range_m: float
    rayleigh_range_m: float
    warnings: list[str]
    most_pilots_with_auto: int
    training: str
    coded_alternative: int | None
    user_m: list[float] | None
    pilots_to_find: int | None
    most_air_time_s: float
    found_range_m: float | None
    beam_loss_db: float
    worst_beam_loss_db: float


def plan(
    setup: Base = None,
    /,
    *,
    csv: FileName | None = None,
    coverage: FileName | None = None,
    reach_m: float | None = None,
    force: bool = False,
    **changes: Any,
) -> Plan:
    """Return the `Plan` of a set-up, as `pzoom plan` gives it.

    setup: a `Setup`, a `Scenario` or a scenario file.
    csv: a file to write the sweep's delay table to.
    coverage: a picture to draw: where a user can be found, and how well.
    reach_m: how far that map goes; by default twice as far as the scenario's farthest user.
    force: overwrite those files.
    changes: keys of a scenario, such as `snr_db=30`.
    """
    table_path = writable_path(csv, force) if csv else None
    map_path = figure_path(coverage, force) if coverage else None
    if reach_m is not None and not map_path:
        raise InputError("`reach_m` is that of the map; add `coverage=FILE`")
    refuse_idle(given_keys(changes), _IDLE_KEYS, "a plan, which is for free space")
    scenario = setup if isinstance(setup, Scenario) and not changes else Scenario(setup, **changes)
    if scenario.users.level.value == math.inf:
        raise InputError("without noise every distance is resolved; give a finite snr_db")
    if map_path:
        _draw_coverage(scenario, map_path, reach_m)
    if table_path:
        write_delay_table(scenario.setup, table_path)
    return _plan(scenario)


def _places_m(users: Users) -> list[Reals]:
    """Of the users in front of the array, or else of a usual one."""
    known_m = [each for each in users.positions_m() if each is not None and each[2] > 0]
    return known_m or [default_user_m(users.setup)]


def _draw_coverage(scenario: Scenario, path: Path, reach_m: float | None) -> None:
    from pzoom.plots.coverage import coverage_figure

    setup, users = scenario.setup, scenario.users
    least_m = MAP_MARGIN * setup.array.aperture_m
    if reach_m is None:
        reach_m = max(least_m, MAP_MARGIN * max(math.hypot(*each) for each in _places_m(users)))
    estimator = estimator_name(scenario.keys)
    made = coverage_of(setup, users.level, estimator, number("`reach_m`", reach_m, least_m, 1e9))
    pilots = "Coded pilots" if setup.plan.coded else "The sweep"
    title = f"{pilots} at {users.level}, in free space"
    coverage_figure(made, setup.array, users.pose, title).savefig(path, dpi=130)


def _coverage_deg(setup: Setup) -> list[float]:
    if setup.plan.coded:
        return list(setup.sector_deg)
    book, used_hz = setup.codebook, setup.band.frequencies_hz[setup.band.active]
    looks = np.array([book.looks(beam, used_hz)[0] for beam in beams_among(setup.sweep)])
    ends = looks.min() - book.beamwidths[0] / 2, looks.max() + book.beamwidths[0] / 2
    return [math.degrees(math.asin(each)) for each in np.clip(ends, -1, 1)]


def _plan(scenario: Scenario) -> Plan:
    setup, users, keys = scenario.setup, scenario.users, scenario.keys
    level, estimator = users.level, estimator_name(keys)
    pilots, full, user_m = len(setup.sweep), whole_sweep(setup), _places_m(users)[0]
    later = near_row_count(setup.codebook) * len(setup.row(0.0)) if setup.short_sweep else 0
    # The budget holds the check of the beam too.
    most = max(setup.plan.most_pilots(pilots) + later * (not setup.budget) - 1, pilots)
    zooms = [each.zoom for each in beams_among(setup.sweep)] or [0.0]
    user = Outlook(full, level, estimator, user_m)
    # The very edge of a half space is not in front of the array.
    across_m = math.hypot(*user_m) * directions_across(setup, LOSS_DIRECTIONS) + [0, 0, 1e-9]
    losses_db = [Outlook(setup, level, estimator, each).beam_loss_db for each in across_m]
    trained = setup if setup.uplink else as_trained(setup, keys)
    spared, fades = len(full.sweep) - pilots - later, isinstance(level, LinkBudget)
    return Plan(
        pilots=pilots,
        most_pilots=min(pilots + later + setup.confirm, most),
        air_time_s=pilots * setup.frame.duration_s,
        pilot_samples=setup.frame.length,
        guard_samples=setup.frame.guard,
        sample_rate_hz=setup.sample_rate_hz,
        zoom=[float(min(zooms)), float(max(zooms))],
        delay_span_s=setup.delay_span_s,
        coverage_deg=_coverage_deg(setup),
        step_beamwidths=step_beamwidths(setup) or None,
        snr_db=user.snr_db,
        nearest_range_m=setup.array.aperture_m,
        resolved_range_m=resolved_range_m(setup, level, estimator),
        rayleigh_range_m=setup.rayleigh_range_m,
        warnings=faults_of(setup, keys),
        most_pilots_with_auto=most,
        training="coded" if setup.plan.coded else "sweep",
        coded_alternative=None if trained is setup else len(trained.sweep),
        user_m=users.in_given_frame(user_m),
        pilots_to_find=user.finding.spent - spared if user.finding else None,
        most_air_time_s=most * setup.frame.duration_s,
        found_range_m=found_range_m(setup, level, estimator) if fades else None,
        beam_loss_db=user.beam_loss_db,
        worst_beam_loss_db=max(user.beam_loss_db, *losses_db),
    )
