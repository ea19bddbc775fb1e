# SPDX-License-Identifier: GPL-3.0-or-later
"""Users, scores and confidence intervals, against answers worked out by hand."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

from pzoom import InputError, Setup, cramer_rao_bound
from pzoom.studies import load_study, run_study
from pzoom.studies.presets import PRESETS
from pzoom.studies.summary import (
    bounded_interval,
    mean_interval,
    quantile_interval,
    rms_interval,
    share_interval,
)
from pzoom.studies.trials import User

OWN = """
from pzoom import Point
def fixed(link): return Point(0.0, 0.0, 1 / 20)
def twin(link): return Point(0.0, 0.0, 1 / 20)
def silent(link): return None
def flat(link): return Point(0.0)
def askew(link): return Point(0.0, 0.5, 1 / 20)
def wordy(link): return "here"
def behind(link): return Point(0.0, 0.0, -1.0)
def broken(link): return 1 / 0
"""


@pytest.fixture
def run(tmp_path):
    """Runs a study of the given keys; gives {(scheme, metric, x): value}."""
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "base.toml").write_text("trials = 4")

    def run(*schemes, **keys):
        names = [f"{tmp_path}/own.py{each}" if each[0] == ":" else each for each in schemes]
        study = load_study(tmp_path / "base.toml", schemes=names, **keys)
        rows = run_study(study, workers=1)
        return {(row.scheme, row.metric, row.x): row.value for row in rows if not row.probability}

    return run


def test_perfect_focusing_has_the_rate_of_the_papers_snr(run):
    found = run("perfect", sweep="range_m", values=[15, 115])
    for range_m in 15, 115:
        rate = math.log2(1 + 100 * (511 / range_m) ** 2)
        assert found["perfect", "rate_bps_hz", range_m] == pytest.approx(rate, abs=1e-3)


def test_errors_of_a_known_answer(run):
    found = run(":fixed", range_m=23, angle_deg=-4)
    assert found["fixed", "range_rmse_m", None] == pytest.approx(3)
    assert found["fixed", "angle_rmse_deg", None] == pytest.approx(4)
    assert found["fixed", "pilots", None] == 0


def test_azimuth_turns_about_the_normal_and_elevation_starts_from_it(run):
    metrics = ["azimuth_rmse_deg", "elevation_rmse_deg"]
    found = run(":askew", elements="8x8", angle_deg=20, metrics=metrics)
    assert [found["askew", metric, None] for metric in metrics] == pytest.approx([90, 10])


def test_a_trial_with_no_answer_counts(run):
    found = run(":silent", ":flat", range_m=30, angle_deg=10, snr_db=0)
    assert found["silent", "rate_bps_hz", None] == 0
    assert found["silent", "angle_rmse_deg", None] == pytest.approx(10)
    assert [found[name, "no_answer_share", None] for name in ("silent", "flat")] == [1, 0]
    assert found["flat", "no_range_share", None] == 1
    assert ("flat", "range_rmse_m", None) not in found


def test_a_missed_user_is_scored_at_the_rayleigh_distance(run):
    found = run("closed-form", range_m=30, snr_db=14, trials=40)
    missed = found["closed-form", "no_answer_share", None]
    assert 0 < missed < 1
    assert found["closed-form", "range_rmse_m", None] >= math.sqrt(missed) * (1304 - 30)


def test_the_bound_is_that_of_the_user(run):
    found = run("bound", "coherent-bound", range_m=40, angle_deg=0, snr_db=35)
    for name, coherent in ("bound", False), ("coherent-bound", True):
        bound = cramer_rao_bound(Setup(), [0, 0, 40], 35, coherent)
        assert found[name, "range_rmse_m", None] == pytest.approx(bound.range_std_m, rel=1e-4)


def test_schemes_see_the_same_users_and_noise_whoever_runs_beside_them(run):
    together, alone = run(":fixed", "rainbow", "bpa", ":twin"), run("bpa")
    assert alone.items() <= together.items()
    assert together["fixed", "range_rmse_m", None] == together["twin", "range_rmse_m", None]
    assert run("bpa", seed=2) != alone


def test_users_are_uniform_in_range_and_in_the_sine():
    (case,) = load_study("snr", values=[20], elements=4).cases
    users = [User(case, [1, 0, index], False).truth for index in range(3000)]
    assert stats.kstest([each.u_x for each in users], "uniform", (-0.866, 1.732)).pvalue > 0.01
    assert stats.kstest([each.range_m for each in users], "uniform", (10, 110)).pvalue > 0.01


def test_each_users_best_threshold_beats_every_fixed_one(run):
    found = run(
        "closed-form", sweep="threshold", values=[0.4, 0.6], metrics="rate_ratio", trials=40
    )
    fixed = max(found["closed-form", "rate_ratio", x] for x in (0.4, 0.6))
    assert fixed < found["closed-form at best threshold", "rate_ratio", None] <= 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (":wordy", "wordy returned 'here'"),
        (":behind", "inverse_range ≥ 0"),
        (":broken", r"own.py, line 10: ZeroDivisionError"),
        (":fixd", "did you mean 'fixed'"),
        (":polar", "built-in"),
    ],
)
def test_a_faulty_scheme_is_named(run, name, words):
    with pytest.raises(InputError, match=words):
        run(name)


@pytest.mark.parametrize("repeats", [1, 5])
def test_intervals_hold_the_truth_19_times_in_20(repeats):
    rng = np.random.default_rng(1)
    held = []
    for _ in range(400):
        normal = 0.8 * rng.normal(size=300).repeat(repeats) + 0.6 * rng.normal(size=300 * repeats)
        found = [
            (mean_interval(normal + 9, repeats), 9),
            (rms_interval(normal, repeats), 1),
            (quantile_interval(normal, repeats, 0.25), stats.norm.ppf(0.25)),
            (share_interval(normal > 1, repeats), stats.norm.sf(1)),
        ]
        held.append([low <= truth <= high for (_, low, high), truth in found])
    shares = np.mean(held, axis=0)
    assert shares.min() > 0.92
    assert shares[:2].max() < 0.98


@pytest.mark.parametrize("users", [5, 20, 300])
@pytest.mark.parametrize("lost", [0.05, 0.3, 0.9])
def test_the_interval_of_a_gain_stays_within_0_and_1_and_holds_the_truth(users, lost):
    rng, truth = np.random.default_rng(1), (1 - lost) * 20 / 21
    gains = rng.beta(20, 1, (600, users)) * (rng.random((600, users)) > lost)
    _, lows, highs = np.transpose([bounded_interval(each, 1, 1.0) for each in gains])
    assert lows.min() >= 0 and highs.max() <= 1
    held = np.mean((lows <= truth) & (truth <= highs))
    assert 0.91 < held <= (0.985 if users == 300 else 1)


def test_no_interval_of_a_small_study_passes_what_its_metric_can_be(tmp_path):
    (tmp_path / "few.toml").write_text("trials = 3\nsnr_db = 16\nreflectors_m = [[0, -3, 0, -0.9]]")
    limits = {"gain": 1, "rate_ratio": 1, "high_gain_share": 1, "angle_rmse_deg": 180}
    limits["rate_bps_hz"] = math.log2(1 + 10**1.6)
    schemes = ["fit", "far-wideband", "perfect"]
    rows = run_study(
        load_study(tmp_path / "few.toml", metrics=[*limits], schemes=schemes), workers=1
    )
    for row in rows:
        assert 0 <= row.ci_low <= row.value <= row.ci_high <= limits.get(row.metric, np.inf) + 1e-9


def test_the_share_above_a_gain_counts_users(run):
    found = run(":fixed", metrics="high_gain_share", angle_deg=0, sweep="range_m", values=[10, 20])
    assert [found["fixed", "high_gain_share", x] for x in (10, 20)] == [0, 1]


def test_presets_cover_figures_3_to_11():
    assert sorted(n for each in PRESETS.values() for n in each.figures) == list(range(3, 12))
    assert {load_study(name).trials for name in PRESETS} == {1000}
    assert load_study("fig4") == load_study("distance")


def test_the_papers_two_schemes_reach_its_published_figures(data):
    names = {"wideband": "proposed_wb", "narrowband": "proposed_nb"}
    with (data / "paper_curves.csv").open() as file:
        published = {(row["metric"], row["scheme"]): row for row in csv.DictReader(file)}
    study = load_study("distance", values=[15, 55, 115], schemes=list(names), trials=200)
    rows = [row for row in run_study(study) if row.metric in ("rate_bps_hz", "range_rmse_m")]
    assert len(rows) == 12
    for row in rows:
        theirs = float(published[row.metric, names[row.scheme]][f"{row.x:g}m"])
        assert row.value >= theirs - 0.5 if "rate" in row.metric else row.value <= 1.25 * theirs


def test_rejecting_the_overlap_finds_the_user_that_the_scatterer_hides():
    rows = run_study(load_study("planar", trials=2, repeats=1), workers=1)
    found = {(row.scheme, row.metric): row.value for row in rows}
    published = {"azimuth_rmse_deg": 0.425, "elevation_rmse_deg": 0.402, "range_rmse_m": 0.087}
    for metric, limit in published.items():
        assert found["closed-form", metric] < limit
    assert found["no-rejection", "range_rmse_m"] > 5 * found["closed-form", "range_rmse_m"]
