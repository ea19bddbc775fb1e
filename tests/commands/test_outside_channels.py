# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom train` on channels that were measured or ray-traced outside the project."""

import numpy as np
import pytest

ULTRASOUND = ("--bandwidth", "1e6", "--subcarriers", 127)


def column(results, key):
    return np.array([each[key] for each in results], float)


def range_errors(results):
    return np.abs(
        column(results, "range_m") / np.linalg.norm(column(results, "true_position_m"), axis=1) - 1
    )


@pytest.mark.parametrize(
    ("name", "words", "estimator", "limit"),
    [
        ("raytraced_ula511_free", (), "closed-form", 0.08),
        ("raytraced_ula511_free", (), "fit", 0.02),
        ("ultrasound_ula64", ULTRASOUND, "closed-form", 0.12),
    ],
)
def test_median_range_error(cli, data, name, words, estimator, limit):
    results = cli.json("train", "--channel", data / f"{name}.npz", "--estimator", estimator, *words)
    assert np.median(range_errors(results)) <= limit


def test_fit_on_measured_ultrasound(cli, data):
    results = cli.json("train", "--channel", data / "ultrasound_ula64.npz", *ULTRASOUND)
    assert np.median(range_errors(results)) <= 0.04
    assert np.mean(column(results, "gain") / column(results, "gain_at_truth")) >= 0.9


def test_the_planar_array(cli, data):
    words = "train", "--channel", data / "raytraced_upa127_free.npz", "--snr-db", 55
    assert range_errors(cli.json(*words, "--estimator", "closed-form")).max() <= 0.1
    for extra, pilots in ((), 127), (("--short-sweep",), 127 // 4):
        results = cli.json(*words, *extra)
        assert column(results, "measured_gain").min() >= 0.99
        assert column(results, "pilots").max() <= pilots


@pytest.mark.parametrize(("confirm", "gain"), [(0, 0.65), (7, 0.9)])
def test_the_street(cli, data, confirm, gain):
    results = cli.json(
        "train", "--channel", data / "raytraced_ula511_street.npz", "--confirm", confirm
    )
    assert np.minimum(column(results, "gain") / column(results, "gain_at_truth"), 1).mean() >= gain
    assert column(results, "pilots").max() <= 1 + confirm
