# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest

from pzoom import Channel, Pattern, Point, Setup, beam_gain, locate, measure, run_training
from pzoom.estimators.closed_form import without_rejection
from pzoom.estimators.detection.overlap import otsu_thresholds

WIDE = Setup(elements="96x63")
INSIDE_AND_OUTSIDE_THE_SHADOW = [(0.05, -0.03, 0.7), (0.5, 0.05, 0.9), (-0.4, -0.5, 1.0)]


def train(setup, channel, snr_db, estimator="fit"):
    rng = np.random.default_rng(2)
    return run_training(setup, lambda beams: measure(setup, channel, snr_db, rng, beams), estimator)


@pytest.mark.parametrize("user_m", INSIDE_AND_OUTSIDE_THE_SHADOW)
@pytest.mark.parametrize(
    ("estimator", "share"), [("closed-form", 0.06), ("fit", 0.004), ("coherent", 0.003)]
)
def test_all_three_coordinates_on_a_non_square_array(user_m, estimator, share):
    found = train(WIDE, Channel.from_geometry(WIDE, user_m), 55, estimator)
    assert (found.status, found.pilots) == ("ok", 63)
    assert math.dist(found.position_m, user_m) < share * math.hypot(*user_m)


@pytest.mark.parametrize("user_m", [(0.1, 0.2, 0.5), (-1, 0.9, 2.5), (30, -400, 800)])
def test_the_short_sweep_focuses_as_well_on_a_quarter_of_the_pilots(user_m):
    setup = Setup(elements="64x96", short_sweep=True)
    channel = Channel.from_geometry(setup, user_m)
    found = train(setup, channel, 55)
    assert found.pilots <= 96 / 4
    assert beam_gain(setup, channel, found.point) > 0.99


@pytest.mark.parametrize("estimator", ["closed-form", "fit"])
def test_a_distant_user_is_in_the_far_field(estimator):
    found = train(WIDE, Channel.from_geometry(WIDE, [3e3, -2e3, 9e3]), 50, estimator)
    assert found.status == "far_field"
    assert found.direction == pytest.approx(Point.at([3e3, -2e3, 9e3])[:2], abs=0.006)


def test_noise_alone_is_no_signal():
    setup, rng = Setup(elements="24x16"), np.random.default_rng(1)
    frames = rng.exponential(1, (300, 16, 255))
    assert sum(locate(Pattern(setup, setup.sweep, e)).status != "no_signal" for e in frames) <= 3


def test_multi_otsu_rejects_the_rows_that_a_scatterer_widens():
    setup, user_m = Setup(elements="127x127"), (0.3, 0.2, 1.5)
    pattern = measure(setup, Channel.from_geometry(setup, user_m, [(0.62, 0.55, 1.4, 0.8)]), 60)
    misses_m = [
        math.dist(locate(pattern, estimator).position_m, user_m)
        for estimator in (without_rejection, "closed-form", "fit")
    ]
    assert misses_m[0] > 0.2
    assert misses_m[1] < 0.06
    assert misses_m[2] < 0.02


@pytest.mark.parametrize("estimator", ["closed-form", "fit"])
def test_a_separate_path_is_a_candidate(estimator):
    scatterer_m = (-0.5, 0.3, 1.0)
    channel = Channel.from_geometry(WIDE, (0.4, -0.2, 1.2), [(*scatterer_m, 0.6)])
    found = train(WIDE.replace(confirm=3), channel, 55, estimator)
    (other,) = found.candidates
    assert math.dist(found.position_m, (0.4, -0.2, 1.2)) < 0.08
    assert math.dist(other.point.position_m, scatterer_m) < 0.08
    assert other.strength == pytest.approx(0.36, abs=0.08)
    assert 63 < found.pilots <= 66


@pytest.mark.parametrize("seed", range(5))
def test_otsus_thresholds_part_three_clusters(seed):
    rng = np.random.default_rng(seed)
    classes = np.repeat([0, 1, 2], rng.integers(3, 40, 3))
    values = classes + rng.uniform(-0.1, 0.1, len(classes))
    assert (np.digitize(values, otsu_thresholds(values)) == classes).all()
