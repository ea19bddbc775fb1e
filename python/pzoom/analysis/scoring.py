# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimate against the truth, which no estimator sees."""

import math

import numpy as np

from pzoom.estimators.estimate import Estimate
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.geometry import Point
from pzoom.model.metrics import delivered_power, mean_gain, mean_rate
from pzoom.model.setup import Setup
from pzoom.model.types import Reals


def visible_truth(setup: Setup, position_m: Reals) -> Point:
    """The point that the array can know: it cannot tell front from back, nor a line a cone."""
    x, y, z = position_m
    return setup.array.sees([x, y, max(abs(z), 1e-12)])


def angle_between_deg(first: Point, second: Point) -> float:
    """The angle between two directions."""
    chord = math.dist((*first[:2], first.u_z), (*second[:2], second.u_z))
    return math.degrees(2 * math.asin(min(1.0, chord / 2)))


def score(
    setup: Setup,
    estimate: Estimate,
    channel: Channel,
    noise: float,
    truth: Point | None,
    calibration: Calibration | None = None,
) -> dict[str, float | None]:
    """Errors, gains and rate, under their JSON keys; None where one does not apply."""
    channel = channel.normalized(setup)
    best = channel.focused_power(setup)
    power = (
        delivered_power(setup, channel, estimate.point, calibration)
        if estimate.point
        else np.zeros_like(best)
    )
    scores: dict[str, float | None] = dict.fromkeys(
        ("error_m", "range_error_m", "angle_error_deg", "gain_at_truth", "measured_gain")
    )
    scores["gain"] = mean_gain(setup, power, best)
    scores["rate_bps_hz"] = mean_rate(setup, power, noise) if noise else None
    if estimate.focused_energies is not None:
        scores["measured_gain"] = mean_gain(setup, estimate.focused_energies - noise, best)
    if truth:
        scores["gain_at_truth"] = mean_gain(
            setup, delivered_power(setup, channel, truth, calibration), best
        )
    if truth and estimate.user:
        scores["angle_error_deg"] = angle_between_deg(estimate.user, truth)
    if truth and estimate.user and estimate.range_m:
        scores["error_m"] = math.dist(estimate.user.position_m, truth.position_m)
        scores["range_error_m"] = estimate.range_m - truth.range_m
    return scores
