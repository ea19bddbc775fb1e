# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom link`, and the class behind it."""

import math
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import pzoom
from pzoom.cli.main import main
from pzoom.files.scenario import LINK_KEYS
from pzoom.training.sharing import MOST_USERS, BeamTable

SETUP = pzoom.Setup()
IN_LINE = [pzoom.Walker((0, 0, 10)), pzoom.Walker((0, 0, 25))]


def leak(first_m, second_m):
    """What a beam on one place brings to the other, by a direct sum."""
    paths_m = [np.linalg.norm(SETUP.array.positions_m - m, axis=1) for m in (first_m, second_m)]
    cycles = np.outer(SETUP.band.frequencies_hz, paths_m[0] - paths_m[1]) / SETUP.wave_speed_mps
    return np.mean(np.abs(np.exp(2j * np.pi * cycles).mean(axis=1)) ** 2)


def last_bursts(users, *arguments, **options):
    with pzoom.Link(SETUP, users, *arguments, snr_db=55, track=False, **options) as link:
        return link.step()


def test_two_users_in_one_direction_are_served_at_once(cli):
    words = "--user", 0, 0, 10, "--user", 0, 0, 25, "--snr-db", 40, "--plot", "link.png"
    results = cli.json("link", *words, "--duration", 0.3)
    expected_db = -10 * math.log10(leak((0, 0, 10), (0, 0, 25)) + 2e-4)
    assert [each["user"] for each in results] == [0, 1]
    for each in results:
        assert 14 <= each["sinr_db"] == pytest.approx(expected_db, abs=1)
        assert each["bit_error_rate"] < 1e-4
        assert each["bits"] == 30 * 16 * 255 * 2
        assert each["evm"] == pytest.approx(10 ** (-each["sinr_db"] / 20), rel=0.15)
        # A sweep and a check of each beam, and now and then a follow-up.
        assert 3 <= (1 - each["time_share"]) * 0.01 / 303e-9 < 3.5
        # 1014 bytes in 20 symbols of 411 samples.
        assert each["throughput_bps"] == pytest.approx(8112 / 8220 * 3.7647e9, rel=0.1)
    assert (cli.folder / "link.png").read_bytes().startswith(b"\x89PNG")
    manual = (Path(__file__).parents[2] / "docs" / "simulate" / "link.md").read_text()
    assert [key for key in (*results[0], *LINK_KEYS) if f"`{key}`" not in manual] == []


def test_the_interference_is_what_array_channels_side_by_side_give():
    packets = b"near", b"far"
    with pzoom.Link(SETUP, IN_LINE, snr_db=math.inf, track=False) as link:
        bursts = link.step(packets)
    channel = pzoom.Channel.from_geometry(SETUP, IN_LINE[1].position_m)
    graph, total, listener = gr.top_block(), blocks.add_cc(), pzoom.data_receiver(SETUP, user=1)
    senders = [pzoom.data_transmitter(SETUP, user=user, stream=True) for user in (0, 1)]
    for user, burst in enumerate(bursts):
        air, word = pzoom.array_channel(SETUP, channel), pzoom.Beam(*burst.estimate.point)
        message = pzoom.codeword_message(SETUP.codeword(word))
        air.to_basic_block()._post(pmt.intern("codeword"), message)
        graph.connect(
            blocks.vector_source_b(list(packets[user])), senders[user], air, (total, user)
        )
    graph.connect(total, listener)
    graph.run()
    np.testing.assert_allclose(bursts[1].received.points, listener.latest().points, atol=1e-3)
    assert bursts[1].received.signal == pytest.approx(listener.latest().signal / 2, rel=1e-3)


def test_plane_waves_cannot_serve_them_at_once():
    for each in last_bursts(IN_LINE, plane_wave=True, take_turns=False):
        assert abs(each.received.sinr_db) < 2
        assert each.bit_errors > 0.1 * each.bits
        assert each.throughput_bps == 0
    for each in last_bursts(IN_LINE, plane_wave=True):
        assert (each.bit_errors, each.share) == (0, pytest.approx(0.5, abs=1e-3))


def test_overlapping_beams_take_turns_and_the_others_share_the_power():
    users = [pzoom.Walker(each) for each in ((0, 0, 20), (0, 0, 22), (14, 0, 14))]
    bursts = last_bursts(users, "16qam", data_backoff_db=27, period_s=1e-5)
    # The sweep and the check of each beam take 303 ns each.
    assert [each.share for each in bursts] == pytest.approx([(1 - 4 * 0.0303) / 2] * 3, abs=1e-3)
    assert [each.received.sinr_db for each in bursts] == pytest.approx([25, 28, 25], abs=0.7)
    assert all(each.received.packet == each.sent for each in bursts)


def test_each_user_has_their_own_noise_and_a_seed_repeats_it():
    twins = [pzoom.Walker((2, 0, 12))] * 2
    runs = [[each.estimate.range_m for each in last_bursts(twins, seed=seed)] for seed in (1, 1, 2)]
    assert runs[0] == runs[1]
    assert len({*runs[0], *runs[2]}) == 4


def test_a_walker_keeps_the_beam_and_has_it_back_after_a_blockage():
    walker = pzoom.Walker((-2, 0, 25), (1.5, 0, 0), 10, blockage_s=(1.0, 1.5))
    with pzoom.Link(SETUP, [walker], snr_db=30, data_symbols=1) as link:
        bursts = [link.step()[0] for _ in range(165)]
    gains = np.array([each.gain for each in bursts])
    assert gains[50:100].mean() >= 0.97
    assert not any(each.gain or each.throughput_bps for each in bursts[100:150])
    assert gains[159:].mean() > 0.9


def test_the_command_tracks_a_walker_whom_single_sweeps_hardly_show(cli):
    words = "--user", -2, 0, 25, "--velocity", 1.5, 0, 0, "--turn", 10, "--snr-db", 22
    (result,) = cli.json("link", *words)
    assert (result["gain"] >= 0.9, result["sweeps"]) == (True, 50)


def test_the_command_takes_the_tracker_s_settings_from_a_scenario(cli):
    words = "link", "--user", 0, 0, 10, "--blockage", 0.05, 1, "--duration", 0.1
    (cli.folder / "brief.toml").write_text("coast_s = 0.02")
    assert cli.json(*words)[0]["doubts"][0] == "coasting"
    assert cli.json(*words, "brief.toml")[0]["doubts"] == ["no_signal"]


def test_a_turning_walker_stays_on_a_circle():
    walker, radius_m = pzoom.Walker((0, 0, 20), (1.5, 0.1, 0), 30), 1.5 / math.radians(30)
    assert walker.position_at(3) == pytest.approx([radius_m, 0.3, 20 - radius_m])
    assert walker.velocity_at(3) == pytest.approx([0, 0.1, -1.5])


@pytest.mark.parametrize("blockage_s", [(math.nan, 1), ("1", "2"), ([1], [2])])
def test_a_blockage_is_two_times_and_may_never_end(blockage_s):
    with pytest.raises(pzoom.InputError, match="an end of the blockage"):
        pzoom.Walker((0, 0, 20), blockage_s=blockage_s)
    assert pzoom.Walker((0, 0, 20), blockage_s=(1, math.inf)).is_blocked(1e9)


def test_a_file_arrives_identical_though_packets_are_lost(cli):
    sent = np.random.default_rng(2).bytes(40_001)
    (cli.folder / "in.bin").write_bytes(sent)
    words = "link", "--user", 3, 0, 14, "--blockage", 0.03, 0.07, "--modulation", "64qam"
    words += "--snr-db", 45, "--send", "in.bin", "--output", "out.bin"
    short = cli(*words, "--duration", 0.02)
    assert (short.returncode, (cli.folder / "out.bin").exists()) == (1, False)
    assert "not every sample" in short.stderr
    (result,) = cli.json(*words)
    assert (cli.folder / "out.bin").read_bytes() == sent
    assert result["packet_errors"] >= 4


def test_a_scenario_gives_the_routes_and_a_velocity_belongs_to_the_user_before_it(cli):
    (cli.folder / "two.toml").write_text(
        'users = [[-4, 0, 12], [4, 0, 12]]\nvelocities = [[1, 0, 0]]\nperiod = "100 ms"\n'
        'duration = 0.2\nmodulation = "16qam"\ntrack = false\nsnr_db = 50\n'
    )
    first, second = cli.json("link", "two.toml")
    assert (first["true_position_m"], second["true_position_m"]) == ([-3.9, 0, 12], [4, 0, 12])
    assert first["bits"] == 2 * 16 * 255 * 4
    words = "--user", -4, 0, 12, "--user", 4, 0, 12, "--velocity", 0, 0, -2
    first, second = cli.json("link", "two.toml", *words)
    assert (first["true_position_m"], second["true_position_m"]) == ([-4, 0, 12], [4, 0, 11.8])


def test_a_user_who_is_never_found_gets_no_data_and_no_figures(cli):
    (result,) = cli.json("link", "--snr-db", -30, "--false-alarm", 1e-9, "--duration", 0.02)
    assert (result["status"], result["gain"], result["bits"]) == ("no_signal", 0, 0)
    assert result["sinr_db"] is result["bit_error_rate"] is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--velocity 1 0 0 --user 0 0 9", "the --user before it"),
        ("--user 0 0 9 --velocity 0 0 -20", "behind the array"),
        ("--user 0 0 9 --velocity 0 0 nan", "velocit"),
        ("--user 0 0 9 --blockage 2 1", "before it begins"),
        ("--user 0 0 9 " * 33, "1 to 32 users"),
        ("--modulation 16-qam", "did you mean '16qam'"),
        ("--period 1us", "longer period"),
        ("--duration 0", "above 0"),
        ("--uplink", "leave out uplink"),
        ("--send mine", "--output"),
        ("--send mine --output mine", "--force"),
    ],
)
def test_bad_input_is_refused(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").write_text("kept")
    assert main(["link", *words.split()]) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert said.count("\n") == 1


def test_train_says_that_it_keeps_the_last_user(cli):
    done = cli("train", "--user", 1, 0, 9, "--user", 2, 0, 12, "--json")
    assert '"true_position_m": [2.0, 0.0, 12.0]' in done.stdout
    assert "keeps the last (2 0 12); pzoom link serves several" in done.stderr


def test_the_beam_table_drops_the_user_who_was_silent_longest():
    table = BeamTable()
    for name in "first", "second", "first", *map(str, range(MOST_USERS - 1)):
        table.aim(name, pzoom.Beam(0.1))
    assert (len(table.beams), "first" in table.beams) == (MOST_USERS, True)
    assert "second" not in table.beams
