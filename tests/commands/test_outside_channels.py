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
    results = cli.json(
        "train", "--channel", data / "ultrasound_ula64.npz", "--estimator", "fit", *ULTRASOUND
    )
    assert np.median(range_errors(results)) <= 0.04
    assert np.mean(column(results, "gain") / column(results, "gain_at_truth")) >= 0.9


def test_the_planar_array(cli, data):
    words = "train", "--channel", data / "raytraced_upa127_free.npz", "--snr-db", 55
    assert range_errors(cli.json(*words, "--estimator", "closed-form")).max() <= 0.1
    for extra, pilots in ((), 127), (("--short-sweep",), 127 // 4):
        results = cli.json(*words, *extra)
        assert column(results, "measured_gain").min() >= 0.99
        assert column(results, "pilots").max() <= pilots


@pytest.mark.parametrize(("confirm", "draws", "gain"), [(0, 12, 0.65), (7, 3, 0.9)])
def test_the_street(cli, data, confirm, draws, gain):
    """The noise decides which path some of the twelve users get, so each is trained repeatedly.

    One draw's mean is 0.70 ± 0.05 without follow-ups. With them it is 0.96, but 0.89 in about
    one draw of fifteen.
    """
    arrays, file = dict(np.load(data / "raytraced_ula511_street.npz")), cli.folder / "street.npz"
    repeated = {key: np.repeat(arrays[key], draws, axis=0) for key in ("a", "tau", "user_pos")}
    np.savez(file, **arrays | repeated)
    results = cli.json("train", "--channel", file, "--estimator", "fit", "--confirm", confirm)
    assert np.minimum(column(results, "gain") / column(results, "gain_at_truth"), 1).mean() >= gain
    assert column(results, "pilots").max() <= 1 + confirm


@pytest.mark.parametrize("words", [(), ("--mirror", "--estimator", "joint")])
@pytest.mark.parametrize(("name", "band"), [("office_ula32", "2kHz"), ("horn_ula41", "6GHz")])
def test_measured_channels_that_light_the_array_unevenly(cli, data, name, band, words):
    file = data / f"{name}.npz"
    results = cli.json("train", "--channel", file, "--bandwidth", band, "--snr-db", 45, *words)
    shares = np.minimum(column(results, "gain") / column(results, "gain_at_truth"), 1)
    assert shares.mean() >= 0.95
    assert column(results, "pilots").mean() <= 8
    # Two even paths in place of one uneven one leave the beam good, and the range 3% off.
    assert np.median(np.abs(column(results, "range_error_m") / column(results, "range_m"))) < 0.02
