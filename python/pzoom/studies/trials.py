# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw users, train each with every scheme, and score the answers against the truth."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pzoom import __version__
from pzoom.analysis.bound import bound_of
from pzoom.analysis.scoring import angle_between_deg
from pzoom.errors import InputError
from pzoom.estimators.estimate import Estimate
from pzoom.model.channel import noise_power
from pzoom.model.geometry import Point
from pzoom.model.metrics import delivered_power, mean_gain, mean_rate
from pzoom.model.types import Reals
from pzoom.studies.link import Link, Medium
from pzoom.studies.schemes import REFERENCES, Entry
from pzoom.studies.study import HARDWARE_METRICS, Case, Study

BATCH_TRIALS = 20


class Score(NamedTuple):
    """One scheme in one trial, under the names of the metrics; NaN where one does not apply."""

    rate_bps_hz: float = math.nan
    gain: float = math.nan
    rate_ratio: float = math.nan
    angle_rmse_deg: float = math.nan
    azimuth_rmse_deg: float = math.nan
    elevation_rmse_deg: float = math.nan
    range_rmse_m: float = math.nan
    pilots: float = math.nan
    no_answer_share: float = math.nan
    no_range_share: float = math.nan
    far_field_share: float = math.nan
    share: float = math.nan
    pilots_sent: float = math.nan


def score_count(wants_share: bool) -> int:
    """How many of a `Score`'s fields a study keeps."""
    return len(Score._fields) - (0 if wants_share else len(HARDWARE_METRICS))


class Batch(NamedTuple):
    """Trials [first, end) at one point of the sweep: the unit of work, and of resuming."""

    point: int
    first: int
    end: int


class Job(NamedTuple):
    """All that a worker needs for one batch."""

    batch: Batch
    case: Case
    schemes: tuple[Entry, ...]
    wants_rate: bool
    wants_share: bool
    repeats: int
    seed: int
    version: str


def jobs_of(study: Study) -> Iterator[Job]:
    """The study in batches, case after case, so that workers keep their codebooks warm."""
    size = study.repeats * math.ceil(BATCH_TRIALS / study.repeats)
    wants = study.wants_rate, study.wants_share
    shared = study.schemes, *wants, study.repeats, study.seed, __version__
    for index, case in enumerate(study.cases):
        for first in range(0, study.trials, size):
            yield Job(Batch(index, first, min(first + size, study.trials)), case, *shared)


def run_job(job: Job) -> Reals:
    """[trial, scheme, score]. A trial depends on the seed and its own number alone."""
    if job.version != __version__:
        raise InputError(
            f"a worker has gr-pzoom {__version__}; install {job.version} on every worker"
        )
    scores = []
    for trial in range(job.batch.first, job.batch.end):
        if trial % job.repeats == 0:
            user = User(
                job.case, [job.seed, 0, trial // job.repeats], job.wants_rate or job.wants_share
            )
        seed = np.random.SeedSequence([job.seed, 1, trial])
        scores.append([user.train(entry, seed) for entry in job.schemes])
    return np.array(scores, np.float32)[..., : score_count(job.wants_share)]


class User:
    """One receiver drawn from a case. It holds the truth, and hands schemes only a link."""

    def __init__(self, case: Case, seed: list[int], wants_rate: bool) -> None:
        rng = np.random.default_rng(seed)
        u_x, u_y = (
            float(rng.uniform(*np.sin(np.radians(each))))
            for each in (case.angle_deg, case.angle_y_deg)
        )
        range_m = float(rng.uniform(*case.range_m))
        setup = case.setup
        self.truth = Point(u_x, u_y, 1 / range_m)
        self.snr_db = case.snr_db_at(range_m)
        channel = case.channel(self.truth.position_m)
        self._setup, self._budget, self._wants_rate = setup, case.budget, wants_rate
        self._medium = Medium(setup, channel)
        self._horizon_m = case.horizon_m(range_m)

    def train(self, entry: Entry, seed: np.random.SeedSequence) -> Score:
        """Run one scheme, with the noise that `seed` gives."""
        if entry.name == "perfect":
            return Score(**self._rates(self.truth), pilots=0, pilots_sent=0)
        if entry.name in REFERENCES:
            coherent = entry.name == "coherent-bound"
            sweep = self._setup.sweep[: self._budget]
            bound = bound_of(self._setup, sweep, self.truth.position_m, self.snr_db, coherent)
            return Score(
                angle_rmse_deg=bound.angle_std_deg,
                range_rmse_m=bound.range_std_m,
                pilots=len(sweep),
                pilots_sent=len(sweep),
            )
        link = Link(self._setup, self._medium, self.snr_db, seed, self._budget)
        answer = entry.scheme(link)
        point = _checked(entry, answer.point if isinstance(answer, Estimate) else answer)
        user = _checked(entry, answer.user) if isinstance(answer, Estimate) else point
        # The data beam is no pilot, though `auto` measures it.
        measured = isinstance(answer, Estimate) and answer.verified is not None
        return Score(
            **self._rates(point),
            **self._errors(user or Point(0.0)),
            pilots=link.pilots - measured,
            pilots_sent=link.pilots,
            no_answer_share=point is None,
            far_field_share=isinstance(answer, Estimate) and answer.status == "far_field",
        )

    def _errors(self, point: Point) -> dict[str, float]:
        """Every trial counts: a range past the horizon, or none, is scored as the horizon."""
        truth = self.truth
        # As in the paper, azimuth turns about the array's normal, and elevation starts from it.
        azimuth = math.atan2(point.u_y, point.u_x) - math.atan2(truth.u_y, truth.u_x)
        elevation = math.acos(point.u_z) - math.acos(truth.u_z)
        return {
            "angle_rmse_deg": angle_between_deg(point, truth),
            "azimuth_rmse_deg": math.degrees(math.remainder(azimuth, math.tau)),
            "elevation_rmse_deg": math.degrees(elevation),
            "range_rmse_m": min(point.range_m, self._horizon_m) - truth.range_m,
            "no_range_share": point.range_m >= self._horizon_m,
        }

    @cached_property
    def _best_power(self) -> Reals:
        return self._medium.channel.focused_power(self._setup)

    @cached_property
    def _best_rate(self) -> float:
        return mean_rate(self._setup, self._best_power, noise_power(self.snr_db))

    @cached_property
    def _own_focus(self) -> float:
        """The power of the hardware's beam on the true position."""
        return float(delivered_power(self._setup, self._medium.channel, self.truth).sum())

    def _rates(self, point: Point | None) -> dict[str, float]:
        """With no answer there is no data beam, and the rate is 0."""
        if not self._wants_rate:
            return {}
        setup, best, noise = self._setup, self._best_power, noise_power(self.snr_db)
        power = delivered_power(setup, self._medium.channel, point) if point else 0 * best
        rate = mean_rate(setup, power, noise)
        return {
            "rate_bps_hz": rate,
            "gain": mean_gain(setup, power, best),
            "rate_ratio": rate / (self._best_rate or math.inf),
            "share": min(float(power.sum()) / (self._own_focus or math.inf), 1.0),
        }


def _checked(entry: Entry, point: object) -> Point | None:
    if point is None:
        return None
    try:
        if isinstance(point, Point) and all(map(math.isfinite, point)) and point.inverse_range >= 0:
            return Point(*map(float, point))
    except TypeError:
        pass
    raise InputError(
        f"{entry.name} returned {repr(point)[:80]}; a scheme returns None, an Estimate, or a "
        "finite Point(u_x, u_y, inverse_range) with inverse_range ≥ 0"
    )
