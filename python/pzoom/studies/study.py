# SPDX-License-Identifier: GPL-3.0-or-later
"""A study: the users, the schemes, and the quantity that is swept."""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pzoom.errors import InputError, choice, naming, number, positive, whole
from pzoom.files.scenario import SETUP_KEYS, SURROUNDING_KEYS, canonical, setup_from
from pzoom.model.channel import Channel, noise_power, paper_snr_db
from pzoom.model.fields import WORD_FIELDS
from pzoom.model.geometry import Point
from pzoom.model.limits import MAX_PILOTS
from pzoom.model.setup import Setup
from pzoom.model.surroundings import reflected
from pzoom.studies.schemes import FOR_GRIDS, FOR_LINES, SWEEPING, Entry, entry_for, papers_sweep

MAX_SCORED_TRIALS = 20_000_000
RATE_METRICS = ("rate_bps_hz", "gain", "rate_ratio", "high_gain_share")
ERROR_METRICS = ("angle_rmse_deg", "azimuth_rmse_deg", "elevation_rmse_deg", "range_rmse_m")
# Only a study that asks for one of these scores them, so that stored trials keep their layout.
HARDWARE_METRICS = ("share", "pilots_sent")
METRICS = RATE_METRICS + ERROR_METRICS + HARDWARE_METRICS
DEFAULT_SCHEMES = ("closed-form", "fit", "perfect", "bound")
# Left out of a case's keys while they are not in use, so that stored results still match.
_OPTIONAL_KEYS = ("mirror", "uplink", "reflectors_m", "shade")

Value = float | str | None
Table = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Case:
    """One point of a study. Users are uniform in range, and in the sines of the two angles.

    The set-up has the `budget` too, and plans for it, unless that cuts its opening pilots short.
    """

    setup: Setup
    range_m: tuple[float, float]
    angle_deg: tuple[float, float]
    angle_y_deg: tuple[float, float]
    scatterers_m: Table
    reflectors_m: Table
    shade: Table
    snr_db: float | None
    paper_snr_db: float | None
    budget: int | None

    def to_dict(self) -> dict[str, Any]:
        """The keys of a study file that give this case."""
        keys = {**self.setup.to_dict(), **{key: getattr(self, key) for key in _USER_KEYS}}
        # Likewise these, while they are what they would be without a word of the hardware.
        if keys["subarray"] == 1:
            del keys["subarray"]
            if keys["training"] == "sweep" and not keys["phase_bits"]:
                del keys["training"]
        return {
            key: value
            for key, value in keys.items()
            if value is not None and (value or key not in _OPTIONAL_KEYS)
        }

    def snr_db_at(self, range_m: float) -> float:
        """The focused SNR of a user at this range."""
        if self.paper_snr_db is None:
            return self.snr_db or 0.0
        return paper_snr_db(self.setup, range_m, self.paper_snr_db)

    def horizon_m(self, range_m: float) -> float:
        """The farthest that an answer counts as, for a user at this range."""
        return max(self.setup.rayleigh_range_m, 2 * range_m)

    def channel(self, user_m: ArrayLike) -> Channel:
        """The channel of one user."""
        surroundings = self.scatterers_m, self.reflectors_m, self.shade
        return Channel.from_geometry(self.setup, user_m, *surroundings)


_USER_KEYS = tuple(field.name for field in dataclasses.fields(Case))[1:]
CASE_KEYS = tuple(dict.fromkeys(SETUP_KEYS + _USER_KEYS))
PLAN_KEYS = ("sweep", "values", "schemes", "estimator", "metrics", "trials", "repeats", "seed")
_LAYOUT_LISTS = ("missing_elements", "offsets_m", "positions_m", "facing", "element_gains")
_NOT_SWEPT = (
    *SURROUNDING_KEYS,
    *_LAYOUT_LISTS,
    "sector_deg",
    "sector_y_deg",
    "prefocus_m",
    "pilots",
    "mirror",
    "short_sweep",
)


@dataclass(frozen=True)
class Study:
    """A validated study, with one case for each of `values`. Make one with `load_study`.

    Trial k has the same user and the same noise in every scheme and at every value. Each user
    serves `repeats` trials in a row, with fresh noise.
    """

    name: str
    sweep: str | None
    values: tuple[Value, ...]
    cases: tuple[Case, ...]
    schemes: tuple[Entry, ...]
    metrics: tuple[str, ...]
    trials: int
    repeats: int
    seed: int

    @property
    def wants_rate(self) -> bool:
        """Whether the data beams are evaluated, which on a large grid costs more than training."""
        return any(metric in RATE_METRICS for metric in self.metrics)

    @property
    def wants_share(self) -> bool:
        """Whether the trials hold the scores of `HARDWARE_METRICS` too."""
        return any(metric in HARDWARE_METRICS for metric in self.metrics)

    def identity(self) -> dict[str, Any]:
        """All that decides the outcome of trial k."""
        return {
            "seed": self.seed,
            "repeats": self.repeats,
            "metrics": [self.wants_rate, "share"] if self.wants_share else self.wants_rate,
            "schemes": [entry.identity() for entry in self.schemes],
            "scenario": [case.to_dict() for case in self.cases],
        }


def build_study(name: str, keys: dict[str, Any]) -> Study:
    """The study that the keys of a study file describe."""
    fixed = {key: value for key, value in keys.items() if key in CASE_KEYS}
    sweep, values = _sweep(keys.get("sweep"), keys.get("values"))
    cases = tuple(_case({**fixed, sweep: value} if sweep else fixed) for value in values)
    names = _listed("schemes", keys.get("schemes", DEFAULT_SCHEMES))
    schemes = tuple(entry_for(each) for each in names)
    if "estimator" in keys:
        schemes += tuple(
            entry_for(each, "estimator") for each in _listed("estimator", keys["estimator"])
        )
    _listed("schemes", [entry.name for entry in schemes])
    for entry, case in itertools.product(schemes, cases):
        _check_scheme(entry.name, case.setup)
    metrics = keys.get("metrics", ["rate_bps_hz", "angle_rmse_deg", "range_rmse_m"])
    most_trials = MAX_SCORED_TRIALS // (len(cases) * len(schemes))
    return Study(
        name,
        sweep,
        values,
        cases,
        schemes,
        tuple(choice("metric", each, METRICS) for each in _listed("metrics", metrics)),
        whole("trials", keys.get("trials", 1000), 1, most_trials),
        whole("repeats", keys.get("repeats", 1), 1, 1000),
        whole("seed", keys.get("seed", 1), 0, 2**63),
    )


def _check_scheme(name: str, setup: Setup) -> None:
    planar = setup.array.planar
    if name in (FOR_LINES if planar else FOR_GRIDS):
        kind = "line" if planar else "planar"
        raise InputError(f"{name} needs a {kind} array; leave it out, or change elements")
    if name in SWEEPING:
        with naming(f"{name} needs the paper's sweep"):
            papers_sweep(setup)


def _listed(name: str, value: object) -> list[Any]:
    """A list of distinct items; one item alone will do."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not 0 < len(items) <= 1000:
        raise InputError(f"{name} must list 1 to 1000 items, not {len(items)}")
    for index, item in enumerate(items):
        if item in items[:index]:
            raise InputError(f"{name} has {item!r} twice; keep one")
    return items


def swept_key(sweep: object) -> str:
    """The full name of the key that `sweep` names."""
    if not isinstance(sweep, str):
        raise InputError(f'sweep must name one key, such as "range_m", not {sweep!r}')
    (key,) = canonical({sweep: 0}, CASE_KEYS)
    if key in _NOT_SWEPT:
        raise InputError(f"{key} cannot be swept; run one study for each value")
    return key


def _sweep(sweep: object, values: object) -> tuple[str | None, tuple[Value, ...]]:
    if (sweep is None) != (values is None):
        raise InputError('give both sweep and values, as in sweep = "range_m", values = [15, 55]')
    if sweep is None:
        return None, (None,)
    key = swept_key(sweep)
    numbers = [canonical({key: each}, CASE_KEYS)[key] for each in _listed("values", values)]
    if key in WORD_FIELDS and any(isinstance(each, str) for each in numbers):
        return key, tuple(_listed("values", [str(each) for each in numbers]))
    return key, tuple(sorted(_listed("values", [number("values", each) for each in numbers])))


def _interval(name: str, value: object, low: float, high: float) -> tuple[float, float]:
    given = value if isinstance(value, list | tuple) else [value, value]
    ends = [number(name, each, low, high) for each in given]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{name} must be one number, or [from, to] with the lower first")
    return ends[0], ends[1]


def _planned_for(setup: Setup, budget: int | None) -> Setup:
    """Only the usual coded pilots can be fewer; any others are left for the link to cut short."""
    shortens = setup.plan.coded and not (setup.coded_pilots or setup.pilots)
    if budget is None or (budget < len(setup.sweep) and not shortens):
        return setup
    return setup.replace(budget=min(budget, MAX_PILOTS + len(setup.sweep)))


def _case(keys: dict[str, Any]) -> Case:
    budget = whole("budget", keys["budget"], 1) if "budget" in keys else None
    setup = _planned_for(setup_from({**keys, "budget": None}), budget)
    if "snr_db" in keys and "paper_snr_db" in keys:
        raise InputError("snr_db and paper_snr_db are two ways to set the noise; keep one")
    snr_db, paper_db = None, None
    if "snr_db" in keys:
        noise_power(snr_db := number("snr_db", keys["snr_db"]))
    else:
        paper_db = number("paper_snr_db", keys.get("paper_snr_db", 20), -100, 100)
    angles = [
        _interval(key, keys.get(key, default), -89.9, 89.9)
        for key, default in (("angle_deg", (-60, 60)), ("angle_y_deg", 0))
    ]
    if not setup.array.planar and angles[1] != (0, 0):
        raise InputError("angle_y_deg needs a planar array, such as elements = '127x127'")
    if math.hypot(*(math.sin(math.radians(max(map(abs, each)))) for each in angles)) >= 1:
        raise InputError("angle_deg and angle_y_deg together reach behind the array; narrow them")
    range_m = _interval("range_m", keys.get("range_m", (10, 120)), 0, 1e6)
    positive("range_m", range_m[0])
    surroundings = [keys.get(key, ()) for key in SURROUNDING_KEYS]
    directions = itertools.product(*(np.linspace(*np.sin(np.radians(each)), 17) for each in angles))
    farthest_m = [Point(u_x, u_y, 1 / range_m[1]).position_m for u_x, u_y in directions]
    if any(each not in ((), []) for each in surroundings):
        # Refuse now what a trial would: bad rows, and a reflector with users behind it.
        Channel.from_geometry(setup, farthest_m[0], *surroundings)
        for user_m in farthest_m:
            reflected(setup.array, np.array(user_m), surroundings[1])
    scatterers, reflectors, shade = (
        tuple(tuple(map(float, row)) for row in rows) for rows in surroundings
    )
    return Case(
        setup,
        range_m,
        angles[0],
        angles[1],
        scatterers,
        reflectors,
        shade,
        snr_db,
        paper_db,
        budget,
    )
