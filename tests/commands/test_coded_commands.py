# SPDX-License-Identifier: GPL-3.0-or-later
"""Hardware that can be bought, coded pilots and weak signals, through the commands and blocks."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from truth import LIGHT_MPS

import pzoom
from pzoom.plots import plot_pattern

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
SMALL = {"elements": 64, "subcarriers": 63}
PARTS = {**SMALL, "subarray": 8, "phase_bits": 3, "delay_limit_s": 2e-9, "delay_step_s": 50e-12}
USER_M = [0.4, 0, 1.5]


def test_the_options_reach_the_set_up(cli):
    hardware = "--elements", "8x8", "--subarray", "4x2", "--phase-bits", 5, "--delay-if", "3GHz"
    training = "--sector-y", -20, 30, "--training", "coded", "--coded-pilots", 5, "--budget", 9
    cli.json("train", *hardware, *training, "--subcarriers", 31, "--record", "run")
    setup = pzoom.replay(cli.folder / "run")[0].setup
    assert (setup.subarray, setup.phase_bits, setup.delay_if_hz) == ((4, 2), 5, 3e9)
    assert (setup.sector_y_deg, len(setup.sweep), setup.budget) == ((-20, 30), 5, 9)


@pytest.mark.parametrize(
    ("keys", "training"),
    [
        ({}, "coded"),
        ({"budget": 12}, "coded"),
        ({"hardware": "delay"}, "sweep"),
        ({"training": "sweep"}, "sweep"),
        ({"estimator": "fit"}, "sweep"),
        ({"confirm": 2}, "sweep"),
    ],
    ids=str,
)
def test_coded_pilots_replace_a_long_sweep_that_nobody_asked_for(keys, training):
    keys = {"elements": 16, "subcarriers": 63, "bandwidth_hz": 1e9, "hardware": "phase", **keys}
    (answer,) = pzoom.Scenario(**keys).answers()
    assert answer.fields["training"] == training
    assert answer.fields["gain"] > 0.85


@pytest.mark.parametrize("uplink", [False, True])
def test_every_setting_that_the_blocks_apply_is_one_that_the_parts_have(uplink):
    """One opening pilot leaves the rest to aimed ones and the data beam."""
    setup = pzoom.Setup(**PARTS, bandwidth_hz=1e8, coded_pilots=1, uplink=uplink)
    user = pzoom.Channel.from_geometry(setup, USER_M)
    source, controller = pzoom.pilot_source(setup), pzoom.beam_controller(setup)
    sink, applied = pzoom.localization_sink(setup, "auto", limit=3), blocks.message_debug()
    graph, detector = gr.top_block(), pzoom.energy_detector(setup)
    if uplink:
        air = pzoom.uplink_channel(setup, user, snr_db=25)
        array = steered = pzoom.ttd_combiner(setup)
        graph.connect(source, air)
        for port in range(setup.array.size):
            graph.connect((air, port), (array, port))
    else:
        array, steered = pzoom.array_channel(setup, user, snr_db=25), source
        graph.connect(source, array)
    graph.connect(array, detector, sink)
    graph.connect((detector, 1), (sink, 1))
    graph.msg_connect(sink, "feedback", controller, "feedback")
    graph.msg_connect(controller, "pilots", steered, "pilots")
    graph.msg_connect(array, "delays", applied, "store")
    graph.run()
    frames = [pmt.to_python(applied.get_message(k)) for k in range(applied.num_messages())]
    assert sum(each["round"] > 0 for each in frames) > 3, "more than the three data beams"
    for word in (each["codeword"] for each in frames):
        delays_s = np.add.outer(word["row_delays_s"], word["column_delays_s"]).reshape(8, 8)
        weights = np.outer(word["row_weights"], word["column_weights"]).ravel()
        assert np.ptp(delays_s, axis=1).max() == 0 <= delays_s.min() <= delays_s.max() < 2.001e-9
        np.testing.assert_allclose(np.exp(2j * np.pi * delays_s / 50e-12), 1, atol=1e-6)
        np.testing.assert_allclose((8 * weights) ** 8, 1, atol=1e-4)


def test_a_weak_user_is_listened_for_and_a_strong_one_is_not():
    weak, strong = (next(pzoom.Scenario(snr_db=each).answers()).fields for each in (10, 40))
    assert weak["gain"] > 0.8 and 1 < weak["pilots"] < 64
    assert (strong["status"], strong["pilots"]) == ("ok", 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"elements": 32, "spacing_m": 0.01, "user_m": [0.1, 0, 0.45], "snr_db": math.inf},
        {"elements": 128, "spacing_m": 0.02, "user_m": [1, 0, 10]},
    ],
    ids=str,
)
def test_sparse_lines_find_their_user(keys):
    assert next(pzoom.Scenario(**keys).answers()).fields["gain"] > 0.9


def test_the_snr_follows_from_friis_and_thermal_noise(cli):
    (cli.folder / "s.toml").write_text("elements = 64\nsubcarriers = 63\nsnr_db = 3\n")
    words = "train", "s.toml", "--user", 0, 0, 8, "--tx-power", "20dBm"
    (result,) = cli.json(*words, "--noise-figure", 5)
    received_w = 0.1 * 64 * (LIGHT_MPS / 30e9 / (4 * math.pi * 8)) ** 2
    noise_w = 1.380649e-23 * 290 * 3e9 * 10**0.5
    assert result["snr_db"] == pytest.approx(10 * math.log10(received_w / noise_w), abs=0.02)
    assert "--snr-db" in cli.refusal(*words, "--snr-db", 30)
    assert "--tx-power" in cli.refusal("train", "--noise-figure", 5)


def test_each_user_of_a_link_has_their_own_path_loss():
    users = [pzoom.Walker((-1, 0, 2)), pzoom.Walker((2, 0, 4))]
    setup = pzoom.Setup(**PARTS)
    near, far = (
        pzoom.Link(setup, [each], tx_power_dbm=5).step()[0].received.sinr_db for each in users
    )
    assert near - far == pytest.approx(6, abs=2)


@pytest.mark.parametrize("estimator", ["auto", "fit"])
def test_coded_pilots_are_drawn_with_the_fit_on_them(estimator):
    from matplotlib.figure import Figure

    (estimate,) = pzoom.Scenario(**PARTS, user_m=USER_M, estimator=estimator).train()
    received, fitted = plot_pattern(estimate, ax=Figure().add_subplot()).lines
    assert np.nanmax(np.abs(received.get_ydata() - fitted.get_ydata())) < 0.25


def test_advice_on_coded_pilots_names_nothing_that_they_refuse():
    setup, rng = pzoom.Setup(**PARTS), np.random.default_rng(0)
    gains = rng.standard_normal((64, 40, 2)).view(complex)[..., 0]
    diffuse = pzoom.Channel(gains, rng.random((64, 40)) * 1e-9)
    found = pzoom.locate(pzoom.measure(setup, diffuse, 50, rng), "joint")
    assert found.status == "unreliable" and "mirror" not in found.reason


def test_the_table_has_what_phase_shifters_behind_a_mixer_are_set_to(tmp_path):
    setup = pzoom.Setup(elements=64, subarray=8, phase_bits=2, delay_if_hz=2.7e9, subcarriers=63)
    pzoom.plan(setup, csv=tmp_path / "table.csv")
    delays_s, phases_rad = np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1)[:64, 4:].T
    assert np.sin(2 * phases_rad) == pytest.approx(0, abs=1e-6)
    # The delay turns the intermediate frequency alone, and the mixer keeps that phase.
    word = setup.sweep[0]
    on_carrier = word.weights * np.exp(-2j * np.pi * setup.carrier_hz * word.delays_s)
    assert np.exp(1j * (phases_rad - 2 * np.pi * 2.7e9 * delays_s)) / 8 == pytest.approx(
        on_carrier, abs=1e-5
    )


@pytest.mark.parametrize(("snr_db", "heard"), [(8, False), (20, True)])
def test_a_plan_knows_what_frame_sync_can_hear(snr_db, heard):
    keys = {"elements": 64, "subarray": 8, "subcarriers": 63, "preamble": True, "snr_db": snr_db}
    assert (pzoom.plan(**keys).pilots_to_find is not None) == heard
    assert ("no_frame" not in pzoom.Scenario(**keys).train()[0].doubts) == heard


@pytest.mark.parametrize(("side", "coded"), [(128, True), (129, False)])
def test_a_plane_too_large_to_search_keeps_its_sweep(side, coded):
    assert bool(pzoom.plan(elements=(side, side)).coded_alternative) == coded
