# SPDX-License-Identifier: GPL-3.0-or-later
"""From the scores of single trials to rows with 95% confidence intervals."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import betaincinv, stdtrit

from pzoom.files.study_table import Row
from pzoom.model.channel import noise_power
from pzoom.model.types import Reals
from pzoom.studies.study import ERROR_METRICS, Case, Study, Value
from pzoom.studies.trials import Score

PROBABILITIES = (0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.99)
_ALWAYS = ("pilots", "no_answer_share", "no_range_share", "far_field_share")
_NORMAL_95 = 1.959964
# `high_gain_share` counts the users above this gain.
HIGH_GAIN = 0.9

Interval = tuple[float, float | None, float | None]


def summarize(study: Study, scores: Reals) -> list[Row]:
    """The rows for `scores`[value, trial, scheme, score]."""
    rows: list[Row] = []
    for column, entry in enumerate(study.schemes):
        own = scores[:, :, column].astype(float)
        for value, case, table in zip(study.values, study.cases, own, strict=True):
            rows += _rows(study, case, entry.name, value, table, (*study.metrics, *_ALWAYS))
        if study.sweep == "threshold" and "rate_ratio" in study.metrics:
            best = own[:, :, Score._fields.index("rate_ratio")].argmax(axis=0)
            table = own[best, np.arange(study.trials)]
            name = f"{entry.name} at best threshold"
            rows += _rows(study, study.cases[0], name, None, table, ("rate_ratio",))
    return rows


def _ceilings(case: Case) -> dict[str, float]:
    """The most that each metric can be in one trial of a scheme.

    No beam of even amplitudes beats the best phase-only one, whatever the echoes. A tapered beam
    may, where the channel is strongest at the array's centre, by up to its highest weight.
    """
    gain = float(case.setup.codebook.taper.max() ** 2)
    noise = noise_power(min(case.snr_db_at(case.range_m[0]), 300))
    return {
        "gain": gain,
        "rate_ratio": gain,
        "share": 1.0,
        "rate_bps_hz": math.log2(1 + gain / noise),
        "angle_rmse_deg": 180.0,
        "azimuth_rmse_deg": 180.0,
        "elevation_rmse_deg": 90.0,
        "range_rmse_m": case.horizon_m(case.range_m[1]),
        "pilots": case.budget or math.inf,
        "pilots_sent": case.budget or math.inf,
    }


def _rows(
    study: Study,
    case: Case,
    scheme: str,
    value: Value,
    table: Reals,
    metrics: tuple[str, ...],
) -> Iterator[Row]:
    columns = dict(zip(Score._fields, table.T, strict=False))
    gains, ceilings = columns["gain"], _ceilings(case)
    columns["high_gain_share"] = np.where(np.isnan(gains), np.nan, gains > HIGH_GAIN)
    for metric in metrics:
        samples = columns[metric]
        gives_no_range = metric == "range_rmse_m" and (columns["no_range_share"] == 1).all()
        if np.isnan(samples).all() or gives_no_range:
            continue
        if metric in ERROR_METRICS:
            found = rms_interval(samples, study.repeats)
        elif metric.endswith("_share"):
            found = share_interval(samples, study.repeats)
        elif metric in ("gain", "rate_ratio", "share"):
            found = bounded_interval(samples, study.repeats, ceilings[metric])
        else:
            found = mean_interval(samples, study.repeats)
        # A Cramér–Rao bound is no error of a trial, and may pass the ceiling.
        if (
            found[2] is not None
            and scheme not in ("bound", "coherent-bound")
            and metric in ceilings
        ):
            found = found[0], found[1], max(min(found[2], ceilings[metric]), found[0])
        yield Row(scheme, value, metric, None, *found)
        if metric == "range_rmse_m":
            found = quantile_interval(np.abs(samples), study.repeats, 0.5)
            yield Row(scheme, value, "range_median_error_m", None, *found)
        if metric == "rate_ratio":
            for probability in PROBABILITIES:
                found = quantile_interval(samples, study.repeats, probability)
                yield Row(scheme, value, "rate_ratio_quantile", probability, *found)


def mean_interval(samples: Reals, repeats: int) -> Interval:
    """The mean of samples that are not negative, with Student's interval.

    The repeats of one user are not independent, and count as one sample.
    """
    mean = float(samples.mean())
    residuals = np.add.reduceat(samples - mean, np.arange(0, len(samples), repeats))
    users = len(residuals)
    if users < 2:
        return mean, None, None
    deviation = math.sqrt((residuals**2).sum() * users / (users - 1)) / len(samples)
    margin = float(stdtrit(users - 1, 0.975)) * deviation
    return mean, max(mean - margin, 0.0), mean + margin


def bounded_interval(samples: Reals, repeats: int, ceiling: float) -> Interval:
    """The mean of samples from 0 to `ceiling`, with an interval that stays between the two.

    Gains crowd near the ceiling, with a rare user near 0 whom a small sample misses, so Student's
    interval is too narrow as well as out of bounds. This is the Bayesian bootstrap with half a user
    added at each bound, as a beta distribution of the same mean and variance. For samples that are
    all at the bounds it is Jeffreys' interval.
    """
    # Single precision may put a perfect beam a rounding error above the ceiling.
    shares = np.minimum(samples / ceiling, 1.0)
    firsts = np.arange(0, len(shares), repeats)
    value, counts = float(shares.mean()), np.diff(firsts, append=len(shares))
    if len(firsts) < 2:
        return value * ceiling, None, None
    users = np.append(np.add.reduceat(shares, firsts) / counts, [0, 1])
    weights = np.append(counts / counts.mean(), [0.5, 0.5])
    mean = np.average(users, weights=weights)
    variance = np.average((users - mean) ** 2, weights=weights) / (weights.sum() + 1)
    size = mean * (1 - mean) / variance - 1
    low, high = betaincinv(mean * size, (1 - mean) * size, [0.025, 0.975]).tolist()
    return value * ceiling, min(low, value) * ceiling, max(high, value) * ceiling


def rms_interval(samples: Reals, repeats: int) -> Interval:
    """The root of the mean square and of its interval."""
    mean, low, high = mean_interval(samples**2, repeats)
    if low is None or high is None:
        return math.sqrt(mean), None, None
    return math.sqrt(mean), math.sqrt(low), math.sqrt(high)


def share_interval(samples: Reals, repeats: int) -> Interval:
    """The share of ones, with Wilson's interval, which stays open where none was seen."""
    share, weight = float(samples.mean()), _NORMAL_95**2 / math.ceil(len(samples) / repeats)
    centre = (share + weight / 2) / (1 + weight)
    margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return share, min(share, max(centre - margin, 0.0)), max(share, min(centre + margin, 1.0))


def quantile_interval(samples: Reals, repeats: int, probability: float) -> Interval:
    """A quantile, between the order statistics that hold it with 95% confidence."""
    users = math.ceil(len(samples) / repeats)
    margin = _NORMAL_95 * math.sqrt(probability * (1 - probability) / users)
    levels = np.clip([probability, probability - margin, probability + margin], 0, 1)
    value, low, high = np.quantile(samples, levels).tolist()
    return (value, low, high) if users > 1 else (value, None, None)
