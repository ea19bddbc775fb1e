# SPDX-License-Identifier: GPL-3.0-or-later
"""Advice is followed as it is printed, and the complaint must then go."""

import json
import os
import re

import numpy as np
import pytest

from pzoom import InputError, Setup
from pzoom.analysis.faults import outside_sector, setup_warnings
from pzoom.cli.main import main

VALUE = r'\[.*?\]|"[\w-]+"|[-+.\de]*\d'
# A phrase of each complaint.
WARNINGS = (
    "guard is shorter",
    "beamwidths apart",
    "DC nulls",
    "hardly any distance",
    "too weak to be found",
    "directions ambiguous",
    "layout has grating lobes",
    "too short to zoom",
    "spoils every beam",
    "will squint",
    "delay_limit_s has no effect",
    "delay_step_s has no effect",
)


def advice(text):
    """Each change that a message proposes."""
    for pattern in rf"(?:raise|lower) (\w+) to ({VALUE})", rf"set (\w+) = ({VALUE})":
        yield from ({key: json.loads(value)} for key, value in re.findall(pattern, text))
    yield from ({key: getattr(Setup, key)} for key in re.findall(r"leave out (\w+)", text))
    for key, *ends in re.findall(rf"give a (\w+) between ({VALUE}) and ({VALUE})", text):
        yield from ({key: float(end)} for end in ends)


def complaints(snr_db=40.0, **fields):
    return setup_warnings(Setup(**fields), snr_db)


def random_fields(rng):
    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    carrier_hz, speed = (spread(1e9, 1e11), 3e8) if rng.random() < 0.7 else (spread(2e3, 5e4), 343)
    period_s, wavelength_m = 1 / carrier_hz, speed / carrier_hz
    fields = {
        "elements": 4 * int(spread(1, 24)) if rng.random() < 0.9 else "8x4",
        "carrier_hz": carrier_hz,
        "wave_speed_mps": speed,
        "bandwidth_hz": carrier_hz * spread(0.01, 0.4),
        "subcarriers": int(spread(15, 100)),
        "hardware": str(rng.choice(["delay", "delay", "delay-phase", "phase"])),
        "snr_db": rng.uniform(10, 50),
    }
    limit_s = period_s * spread(2.5, 200)
    for extra in (
        {"delay_limit_s": limit_s},
        {"delay_step_s": min(limit_s / 2, period_s * spread(0.05, 20))},
        {"guard_s": period_s * spread(1, 300)},
        {"dc_nulls": int(rng.integers(1, 8))},
        {"interleave": int(rng.integers(2, 4))},
        {"spacing_m": wavelength_m * spread(0.4, 1.5)},
        {"modules": 4, "gaps_m": wavelength_m * spread(1, 20)},
        {"sector_deg": (rng.uniform(-80, 0), rng.uniform(10, 80))},
    ):
        fields |= extra if rng.random() < 0.3 else {}
    return fields


def test_every_remedy_of_a_warning_ends_it():
    rng, followed = np.random.default_rng(0), set()
    for _ in range(50):
        fields = random_fields(rng)
        for text in complaints(**fields):
            (kind,) = (each for each in WARNINGS if each in text)
            for change in advice(text):
                assert kind not in " ".join(complaints(**fields | change)), (fields, text)
                followed.add(kind)
    assert followed == set(WARNINGS)


def test_the_advised_delay_limit_is_what_zooming_takes():
    fields = {"elements": 16, "carrier_hz": "28GHz", "bandwidth_hz": "400MHz"}
    (text,) = complaints(**fields, delay_limit_s="2ns")
    (change,) = advice(text)
    assert all(beam.zoom for beam in Setup(**fields, **change).sweep)
    # A zoom of 5 is the least that spans a beamwidth, and takes 5 periods for each of 15 spacings.
    assert 75 / 28e9 < change["delay_limit_s"] < 1.1 * 75 / 28e9


def test_interleaving_brings_no_complaint_of_nulls_that_are_not_there():
    assert complaints(subcarriers=63, interleave=5) == []


@pytest.mark.parametrize(
    "faulty",
    [
        lambda x: {"carrier_hz": 1e9 * x, "bandwidth_hz": 2e10},
        lambda x: {"carrier_hz": 1e10 * x, "bandwidth_hz": 1e4},
        lambda x: {"carrier_hz": 1e10 * x, "spacing_m": 1e-6},
        lambda x: {"carrier_hz": 1e10 * x, "delay_limit_s": 1e-11},
        lambda x: {"delay_limit_s": 1e-9 * x, "delay_step_s": 1e-8},
        lambda x: {"fft_size": int(10 * x)},
        lambda x: {"short_sweep": True},
        lambda x: {"mirror": True, "hardware": "phase"},
        lambda x: {"guard_s": 1e-3 * x},
        lambda x: {"channel_spread_s": 1e-3 * x},
        lambda x: {"symbols": 4000, "subcarriers": int(300 * x)},
        lambda x: {"elements": int(200 * x), "hardware": "phase", "interleave": 64},
        lambda x: {"elements": "8x16", "interleave": 64, "subcarriers": int(4200 * x)},
        lambda x: {
            "interleave": 64,
            "mirror": True,
            "preamble": True,
            "guard_s": 1e-4 * (1.5 + x / 4),
        },
    ],
)
def test_every_remedy_of_an_error_makes_a_setup(faulty):
    fields = {"elements": 16, **faulty(np.random.default_rng(0).uniform(1, 3))}
    with pytest.raises(InputError) as refusal:
        Setup(**fields)
    changes = list(advice(str(refusal.value)))
    assert changes
    for change in changes:
        assert Setup(**fields | change).sweep


def test_a_limit_holds_as_it_is_printed():
    with pytest.raises(InputError, match="between 0 and 1048575, not 1048576"):
        Setup(missing_elements=[1 << 20])


def test_the_advised_sector_holds_the_users():
    rng = np.random.default_rng(0)
    for _ in range(20):
        setup, directions = Setup(elements=8, sector_deg=(-5, 5)), [0.5, *rng.uniform(-1, 1, 2)]
        (change,) = advice(*outside_sector(setup, directions, "a user"))
        low, high = setup.replace(**change).sector
        assert low <= min(directions) <= max(directions) <= high


@pytest.mark.parametrize(
    ("bare", "meant"),
    [
        ({"carrier_hz": 28, "bandwidth_hz": 400}, {"carrier_hz": 28e9, "bandwidth_hz": 4e8}),
        ({"carrier_hz": 2400, "bandwidth_hz": 20}, {"carrier_hz": 2.4e9, "bandwidth_hz": 2e7}),
        ({"carrier_hz": 28}, {"carrier_hz": 28e9}),
        ({"bandwidth_hz": 400}, {"bandwidth_hz": 4e8}),
        ({"spacing_m": 5}, {"spacing_m": 0.005}),
        ({"carrier_hz": 9e8, "bandwidth_hz": 1e8, "spacing_m": 5}, {"spacing_m": 0.05}),
        ({"modules": 2, "gaps_m": 15}, {"gaps_m": 0.015}),
        ({"delay_limit_s": 60}, {"delay_limit_s": 60e-9}),
        ({"delay_step_s": 2}, {"delay_step_s": 2e-12}),
        ({"guard_s": 300}, {"guard_s": 300e-9}),
        ({"channel_spread_s": 0.5}, {"channel_spread_s": 0.5e-9}),
        (
            {"wave_speed_mps": 343, "carrier_hz": 4, "bandwidth_hz": 2, "guard_s": 50},
            {"carrier_hz": 4e3, "bandwidth_hz": 2e3, "guard_s": 0.05},
        ),
    ],
)
def test_a_forgotten_unit_is_named(bare, meant):
    bare = {"elements": 16, **bare}
    try:
        said = " ".join(complaints(**bare))
    except InputError as error:
        said = str(error)
    written = dict(re.findall(r"(\w+) is \S+ \w+; if you meant \S+ \w+, write ([.\d]+\w+)", said))
    assert Setup(**bare | written) == Setup(**bare | meant)
    assert "if you meant" not in " ".join(complaints(**bare | written))


@pytest.fixture
def run(capfd, monkeypatch, tmp_path):
    """Runs a command in this process, and gives its JSON objects and its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        # A command points descriptor 1 at standard error.
        output = os.dup(1)
        ended = main([str(each) for each in words])
        os.dup2(output, 1)
        os.close(output)
        out, said = capfd.readouterr()
        assert ended == status, said
        return [json.loads(line) for line in out.splitlines()], said

    return run


@pytest.mark.parametrize("command", [["train"], ["link", "--duration", "10m"]])
def test_a_simulation_warns_on_standard_error_and_still_runs(run, command):
    words = "--elements", 64, "--delay-limit", 60, "--sector", -10, 10, "--json"
    (result,), said = run(*command, *words)
    assert result["user"] == 0
    assert "write 60ns" in said
    assert "outside the sector" in said


def test_both_ends_and_the_replay_give_the_warnings_of_the_plan(run):
    words, device = ("--elements", 16, "--delay-step", "20p"), ("--device", "wav:air.wav")
    (plan,), _ = run("plan", *words, "--json")
    (warning,) = plan["warnings"]
    assert warning in run("tx", *words, *device, "--frames", 1)[1]
    assert warning in run("rx", *words, *device, "--rate", "2M")[1]
    assert warning in run("locate", "air.wav", *words, "--rate", "2M", "--json")[1]


def test_a_rate_without_its_unit_is_named(run):
    _, said = run("tx", "--device", "wav:air.wav", "--rate", 48, status=2)
    assert "write 48kHz" in said


def test_calibrate_warns_of_units_and_takes_either_name_of_the_output(run, tmp_path):
    _, said = run("calibrate", "--elements", 8, "--delay-limit", 60, "--out", "a.json", "--json")
    assert "write 60ns" in said
    assert len(json.loads((tmp_path / "a.json").read_text())["dead_elements"]) == 0


def test_one_scenario_serves_every_command(run, tmp_path):
    (tmp_path / "all.toml").write_text(
        'elements = 64\nusers = [[0.2, 0, 1]]\nmodulation = "16qam"\ntrack = true\ncoast = "500m"'
    )
    (trained,), said = run("train", "all.toml", "--record", "air", "--json")
    assert (trained["true_position_m"], said) == ([0.2, 0, 1], "")
    words = "locate", "air", "--scenario", "all.toml", "--json"
    (tracked,), _ = run(*words)
    assert tracked["track"]["position_m"] == pytest.approx([0.2, 0, 1], abs=0.1)
    assert "track" not in run(*words, "--no-track")[0][0]
