# SPDX-License-Identifier: GPL-3.0-or-later
"""From the scores of single trials to rows with 95% confidence intervals."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from pzoom.files.study_table import Row
from pzoom.model.types import Reals
from pzoom.studies.study import ERROR_METRICS, Study
from pzoom.studies.trials import Score

PROBABILITIES = (0.01, 0.02, *(step / 20 for step in range(1, 20)), 0.99)
_ALWAYS = ("pilots", "no_answer_share", "no_range_share", "far_field_share")
_NORMAL_95 = 1.959964

Interval = tuple[float, float | None, float | None]


def summarize(study: Study, scores: Reals) -> list[Row]:
    """The rows for `scores`[value, trial, scheme, score]."""
    rows: list[Row] = []
    for column, entry in enumerate(study.schemes):
        own = scores[:, :, column].astype(float)
        for value, table in zip(study.values, own, strict=True):
            rows += _rows(study, entry.name, value, table, (*study.metrics, *_ALWAYS))
        if study.sweep == "threshold" and "rate_ratio" in study.metrics:
            best = own[:, :, Score._fields.index("rate_ratio")].argmax(axis=0)
            table = own[best, np.arange(study.trials)]
            rows += _rows(study, f"{entry.name} at best threshold", None, table, ("rate_ratio",))
    return rows


def _rows(
    study: Study, scheme: str, value: float | None, table: Reals, metrics: tuple[str, ...]
) -> Iterator[Row]:
    columns = dict(zip(Score._fields, table.T, strict=True))
    for metric in metrics:
        samples = columns[metric]
        gives_no_range = metric == "range_rmse_m" and (columns["no_range_share"] == 1).all()
        if np.isnan(samples).all() or gives_no_range:
            continue
        if metric in ERROR_METRICS:
            found = rms_interval(samples, study.repeats)
        elif metric.endswith("_share"):
            found = share_interval(samples, study.repeats)
        else:
            found = mean_interval(samples, study.repeats)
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
