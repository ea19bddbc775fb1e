# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files and ALSA's software devices. The air is SciPy's, and no sound card is opened."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from office import BANDWIDTH_HZ, trial
from scipy.io import wavfile

import pzoom

PAGE = (Path(__file__).parents[2] / "docs" / "radios" / "sound.md").read_text()
# The page's array, cut down to 12 microphones.
SCENARIO = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1].replace("= 32", "= 12")
PLACE_M = [0.15, 0, 0.6]
DISTANCES_M = np.hypot((np.arange(12) - 5.5) * 0.03 - PLACE_M[0], PLACE_M[2])


@pytest.fixture
def page(cli):
    """Runs the page's command that holds a text, with some words added."""
    (cli.folder / "room.toml").write_text(SCENARIO)

    def run(text, *more):
        (line,) = (each for each in re.findall(r"^pzoom (.*)", PAGE, re.M) if text in each)
        words = *shlex.split(line), *more
        if words[0] != "tx":
            return cli.json(*words)
        done = cli(*words)
        assert done.returncode == 0, done.stderr
        assert "clipped samples: 0" in done.stderr
        return []

    return run


def through_air(played, rate_hz=48_000):
    """[sample, element]: the played [sample, element or 1] after each element's path."""
    played = np.pad(played, ((7000, -(7000 + len(played)) % 65536), (0, 0)))
    frequencies_hz = np.fft.rfftfreq(len(played), 1 / rate_hz)
    paths = np.exp(-2j * np.pi * np.outer(frequencies_hz, DISTANCES_M / 343)) * 0.5 / DISTANCES_M
    heard = np.fft.irfft(np.fft.rfft(played, axis=0) * paths, axis=0)
    return heard + np.random.default_rng(1).normal(0, 50, heard.shape)


def check(results, count):
    assert [each["status"] for each in results] == ["ok"] * count
    np.testing.assert_allclose(
        [each["position_m"] for each in results], [PLACE_M] * count, atol=0.02
    )


def test_the_page_leads_from_a_phone_to_a_map(page, cli):
    page("wav:pilot.wav")
    rate_hz, pilot = wavfile.read(cli.folder / "pilot.wav")
    assert (rate_hz, pilot.ndim, pilot.dtype) == (48_000, 1, np.int16)
    power, frequencies_hz = np.abs(np.fft.rfft(pilot)) ** 2, np.fft.rfftfreq(len(pilot), 1 / 48e3)
    assert power[np.abs(frequencies_hz - 4000) < 1010].sum() > 0.99 * power.sum()

    heard = through_air(pilot[:, None])
    wavfile.write(cli.folder / "room.wav", rate_hz, heard.astype(np.int16))
    check(page("--plot map.png"), 3)
    assert (cli.folder / "map.png").read_bytes().startswith(b"\x89PNG")

    # Three microphones are wired the wrong way round.
    signs = np.where(np.isin(np.arange(12), (2, 3, 9)), -1, 1)
    wavfile.write(cli.folder / "known.wav", rate_hz, (heard * signs).astype(np.int16))
    page("wav:known.wav", "--user", *PLACE_M)
    gains = pzoom.load_calibration(cli.folder / "cal.json").gains
    np.testing.assert_allclose(gains, signs, atol=0.02)


@pytest.mark.parametrize("channels", [1, 2])
def test_loudspeakers_reach_one_microphone(page, cli, channels):
    page("wav:array.wav", "--frames", 1, "--rate", 22_050)
    played = wavfile.read(cli.folder / "array.wav")[1]
    heard = through_air(played, 22_050).mean(axis=1, keepdims=True).repeat(channels, axis=1)
    wavfile.write(cli.folder / "phone.wav", 22_050, heard.astype(np.int16))
    check(page("phone.wav"), 1)


def test_gr_audio_plays_and_records(page, cli, monkeypatch):
    """ALSA knows only the two devices named here, which are files."""
    device = 'type file; slave.pcm {{ type null }}; format raw; file "{}"'
    (cli.folder / "alsa.conf").write_text(
        f"pcm.speaker {{ {device.format('played.raw')} }}\n"
        f'pcm.line {{ {device.format("/dev/null")}; infile "heard.raw" }}\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(cli.folder / "alsa.conf"))
    monkeypatch.setenv("GR_CONF_AUDIO_AUDIO_MODULE", "alsa")
    page("audio:default", "--device", "audio:speaker", "--frames", 2)
    heard = through_air(np.fromfile(cli.folder / "played.raw", np.int32)[:, None] / 65536)
    (heard * 65536).astype(np.int32).tofile(cli.folder / "heard.raw")
    check(page("audio:hw:1", "--device", "audio:line", "--duration", 60), 1)
    done = cli("rx", "room.toml", "--device", "audio:absent")
    assert (done.returncode, "cannot open the sound card" in done.stderr) == (2, True)


def test_a_radio_band_is_written_as_i_and_q(cli):
    scene = "--elements", 127, "--rate", 2e6, "--device", "wav:iq.wav"
    assert "I and Q" in cli("tx", *scene, "--user", 1, 0, 3, "--frames", 2).stderr
    assert wavfile.read(cli.folder / "iq.wav")[1].shape[1] == 2
    found = [each["position_m"] for each in cli.json("rx", *scene)]
    np.testing.assert_allclose(found, [[1, 0, 3]] * 2, atol=0.15)


@pytest.mark.parametrize("by_file", [False, True])
def test_an_office_is_located_from_the_pilots_wav(data, tmp_path, by_file):
    """A scenario says nothing of the room, whose echoes then fill the guard's margin."""
    file = data / "office_ula32.npz"
    array = (
        ("--channel", file, "--bandwidth", BANDWIDTH_HZ) if by_file else ("--scenario", "room.toml")
    )
    shares, statuses = zip(*trial(tmp_path, file, 1, ("--uplink", *array)), strict=True)
    assert len(shares) == 5
    assert np.mean(shares) >= 0.9
    assert all(
        share >= 0.5 for share, status in zip(shares, statuses, strict=True) if status == "ok"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("tx", "room.toml", "--device", "wav:new.wav"), "give --frames"),
        (("tx", "room.toml", "--device", "wav:slow.wav", "--frames", 1), "add --force"),
        (("tx", "room.toml", "--device", "wav:new.wav", "--frames", 1e6), "at most 4 GB"),
        (("tx", "room.toml", "--device", "audio:absent", "--rate", 8000), "raise --rate"),
        (("locate", "slow.wav", "--scenario", "room.toml"), "record at a higher rate"),
    ],
)
def test_what_sound_cannot_carry_is_refused(page, cli, words, cause):
    wavfile.write(cli.folder / "slow.wav", 8000, np.ones((100, 12), np.int16))
    assert cause in cli.refusal(*words)
    assert not (cli.folder / "new.wav").exists()
