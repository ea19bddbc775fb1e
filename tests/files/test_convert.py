# SPDX-License-Identifier: GPL-3.0-or-later
"""pzoom convert, on files that each format's library wrote, against geometry."""

import math
import re
import shlex
import struct
import subprocess
import sys
import wave
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import skrf
import sofar
from scipy.io import loadmat, savemat, wavfile
from test_channel_files import save_v73
from truth import LIGHT_MPS, error_db, responses

import pzoom
from pzoom import ChannelFile, InputError, convert
from pzoom.cli.main import main
from pzoom.files.position_list import as_positions

SIONNA = Path(__file__).with_name("other_tools") / "sionna_street.npz"
QUADRIGA = SIONNA.with_name("quadriga.mat")
# A choice that convert makes is expected by name, or the test fails.
pytestmark = pytest.mark.filterwarnings("error::pzoom.errors.InputWarning")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def line_m(count, spacing_m, axis=0):
    return np.outer((np.arange(count) - (count - 1) / 2) * spacing_m, np.eye(3)[axis])


def distances_m(users_m, elements_m):
    return np.linalg.norm(np.atleast_2d(users_m)[:, None] - elements_m, axis=-1)


def response(file, user=0):
    """[element as listed, subcarrier], and the frequencies."""
    setup = file.setup(bandwidth_hz=file.carrier_hz / 10, subcarriers=15)
    band_hz = setup.band.frequencies_hz
    values = responses(file.channel(user, setup), band_hz)
    return values[np.argsort(file.lattice_for(setup).order)], band_hz


def assert_spherical(file, lengths_m, speed_mps, limit_db=-50):
    """Each user's channel is one wave over those lengths, but for what all elements share."""
    assert len(file) == len(lengths_m)
    for user, lengths in enumerate(lengths_m):
        found, band_hz = response(file, user)
        ratio = found * np.exp(2j * np.pi * np.outer(lengths / speed_mps, band_hz))
        assert error_db(ratio / ratio[0], np.ones_like(ratio)) < limit_db


def assert_alike(file, other):
    """Alike but for a delay and a phase that all elements share."""
    assert file.user_positions_m == pytest.approx(other.user_positions_m)
    assert file.lattice.pose == pytest.approx(np.array(other.lattice.pose), abs=1e-5)
    for user in range(len(other)):
        ratio = response(file, user)[0] / response(other, user)[0]
        assert error_db(ratio / ratio[0], np.ones_like(ratio)) < -50


def sionna_passband():
    """The fixture as Paths.a and Paths.tau have it."""
    saved = dict(np.load(SIONNA))
    delays_s = saved["tau"].astype(float)
    gains = saved["a"][..., 0] * np.exp(2j * np.pi * saved["frequency"].item() * delays_s)
    return {**saved, "a": np.array([gains.real, gains.imag])}


def test_train_finds_the_users_of_a_sionna_run(cli, capsys):
    assert main(["convert", str(SIONNA), "--output", "street.npz"]) == 0
    suggested = shlex.split(capsys.readouterr().out.partition("next: pzoom ")[2])
    found = cli.json(*suggested)
    for each, user_m in zip(found, [(-17, 1, 3), (-15, -2, 3), (-16, 3, 3)], strict=True):
        assert each["status"] == "ok"
        assert math.dist(each["position_m"], user_m) < 0.05
        assert each["true_position_m"] == pytest.approx(user_m, abs=1e-4)


def test_sionnas_paths_in_their_other_forms():
    usual, saved, raw = convert(SIONNA), dict(np.load(SIONNA)), sionna_passband()
    live = SimpleNamespace(**raw, cir=None, synthetic_array=False, _frequency=raw["frequency"])
    assert_alike(convert(live), usual)
    reverse = {"a": saved["a"].transpose(2, 3, 0, 1, 4, 5), "sources": saved["targets"]}
    reverse |= {"tau": saved["tau"].transpose(2, 3, 0, 1, 4), "targets": saved["sources"]}
    for name, arrays in {"raw.npz": raw, "reverse.npz": saved | reverse}.items():
        np.savez(name, **arrays)
        assert_alike(convert(name), usual)
    np.savez("step.npz", **{**saved, "a": saved["a"][..., 0]})
    with pytest.raises(InputError, match="`baseband=True`"):
        convert("step.npz")
    assert_alike(convert("step.npz", baseband=True), usual)
    with pytest.raises(InputError, match="pzoom convert"):
        np.savez("named.npz", **saved, fc=30e9, elem_pos=saved["sources"])
        ChannelFile("named.npz")


def test_sionnas_second_polarization_and_absent_paths_are_left_out():
    saved = dict(np.load(SIONNA))
    more = [(0, 0), (0, 0), (0, 0), (0, 128), (0, 1)]
    gains = np.pad(saved["a"], [*more, (0, 0)], constant_values=1)
    np.savez(
        "dual.npz", **{**saved, "a": gains, "tau": np.pad(saved["tau"], more, constant_values=-1)}
    )
    with pytest.warns(UserWarning, match="two polarizations"):
        assert_alike(convert("dual.npz"), convert(SIONNA))


def test_a_synthetic_array_has_no_near_field():
    saved = dict(np.load(SIONNA))
    np.savez("synthetic.npz", **{**saved, "tau": saved["tau"][:, 0, :, 0]})
    live = SimpleNamespace(**saved, cir=None, synthetic_array=True)
    for source in "synthetic.npz", live:
        with pytest.raises(InputError, match=r"no near field.*synthetic_array=False"):
            convert(source)


def quadriga_channels():
    saved = loadmat(QUADRIGA)
    names = {"coeff": "Coeffs", "delay": "Delays", "center_frequency": "CenterFrequency"}
    names |= {"rx_position": "rx_position", "tx_position": "tx_position"}
    return [{key: saved[f"channel_{n:05}_{name}"] for key, name in names.items()} for n in (1, 2)]


def test_the_users_of_a_quadriga_file_are_found():
    file = convert(QUADRIGA, spacing_m="5 mm")
    setup = file.setup()
    for user, user_m in enumerate([(2.2, 2.5, 3), (2.0, 1.6, 3)]):
        found = pzoom.locate(pzoom.measure(setup, file.channel(user, setup), snr_db=50, seed=1))
        assert math.dist(file.lattice.from_array_frame(found.position_m), user_m) < 0.1
    with pytest.warns(UserWarning, match="spacing and orientation"):
        convert(QUADRIGA, positions_m=line_m(64, 0.005, axis=1)[::-1])


@pytest.mark.parametrize("form", ["structs", "cell", "snapshots", "v7.3", "uplink"])
def test_quadrigas_channels_in_their_other_forms(form):
    channels = quadriga_channels()
    track = {name: np.stack([c[name] for c in channels], axis=-1) for name in ("coeff", "delay")}
    track = channels[0] | track | {"rx_position": np.hstack([c["rx_position"] for c in channels])}
    array = {"element_position": line_m(64, 0.005, axis=1).T}
    if form == "uplink":
        track |= {name: track[name].swapaxes(0, 1) for name in ("coeff", "delay")}
        track |= {"rx_position": track["tx_position"], "tx_position": track["rx_position"]}
    if form == "structs":
        rows = [tuple(each.values()) for each in channels]
        savemat("q.mat", {"c": np.array(rows, [(name, object) for name in channels[0]]), **array})
    elif form == "cell":
        savemat("q.mat", {"c": np.array(channels, object), **array}, do_compression=True)
    else:
        (save_v73 if form == "v7.3" else savemat)(Path("q.mat"), track | array)
    assert_alike(convert("q.mat"), convert(QUADRIGA, spacing_m=0.005))


def test_quadriga_files_that_cannot_be_used():
    first, second = quadriga_channels()
    savemat("flat.mat", first | {"delay": first["delay"][0, 0][:, None]})
    savemat("sites.mat", {"a1": first, "a2": second | {"tx_position": np.zeros((3, 1))}})
    # What `save c` writes: a variable of the opaque class, 17, which has no dimensions.
    savemat("object.mat", {})
    with Path("object.mat").open("ab") as file:
        file.write(struct.pack("<6I2H4s2H4s", 14, 32, 6, 8, 17, 0, 1, 1, b"c", 1, 4, b"MCOS"))
    for name, cause in ("flat", "no near field"), ("sites", "tx_position"), ("object", "mat_save"):
        with pytest.raises(InputError, match=cause):
            convert(f"{name}.mat", spacing_m=0.005)
    with pytest.raises(InputError, match="`spacing_m` or `positions_m`"):
        convert(QUADRIGA)


SCAN_M = distances_m([0.1, 0, 0.3], line_m(12, 0.005))
SWEEP_HZ = np.linspace(28e9, 31e9, 16)


def scan(folder="scan", names=None, form="ri", unit="ghz", lengths_m=SCAN_M[0], **options):
    Path(folder).mkdir(parents=True)
    for number, length_m in enumerate(lengths_m):
        matrices = np.full((16, 2, 2), 0.1 + 0j)
        matrices[:, 1, 0] = np.exp(-2j * np.pi * SWEEP_HZ * length_m / LIGHT_MPS) / 100
        network = skrf.Network(f=SWEEP_HZ, f_unit="hz", s=matrices, name="scan")
        network.frequency.unit = unit
        text = network.write_touchstone(return_string=True, form=form, **options)
        Path(folder, names[number] if names else f"pos{number + 1}.s2p").write_text(text)
    return Path(folder)


@pytest.mark.parametrize(("form", "unit"), [("ri", "ghz"), ("ma", "mhz"), ("db", "hz")])
def test_a_touchstone_scan_in_natural_order(form, unit, capsys):
    folder = scan(form=form, unit=unit)
    for stray in "notes.txt", "._pos1.s2p", "Thumbs.db":
        (folder / stray).write_bytes(b"\0\5\x16\7")
    assert main(["convert", "scan", "--spacing", "5mm", "--output", "scan.npz"]) == 0
    assert capsys.readouterr().err == ""
    assert ChannelFile("scan.npz").carrier_hz == 29.5e9
    assert_spherical(ChannelFile("scan.npz"), SCAN_M, LIGHT_MPS)


SAVED = {
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CR and tabs": lambda text: text.replace("\n", "\r").replace(" ", "\t").encode(),
    "comments": lambda text: ("! 23 °C\n" + text.replace("\n", " ! Port 1, µ\n\n")).encode(
        "cp1252"
    ),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "options reordered": lambda text: re.sub("#.*", "#RI R 50 s", text).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_touchstone_as_instruments_save_it(way):
    for file in scan(names=[f"POS_{number}.S2P" for number in range(12)]).iterdir():
        file.write_bytes(SAVED[way](file.read_text()))
    assert_spherical(convert("scan", spacing_m=0.005), SCAN_M, LIGHT_MPS)


@pytest.mark.parametrize(
    "name",
    [
        lambda n: f"x{5 * n - 27.5}mm.s2p",
        lambda n: f"rail-{n}.s2p",
        lambda n: f"{'abcdefghijkl'[n]}.s2p",
    ],
    ids=["signed", "dashed", "lettered"],
)
def test_names_count_as_people_read_them(name):
    scan(names=[name(number) for number in range(12)])
    assert_spherical(convert("scan", spacing_m=0.005), SCAN_M, LIGHT_MPS)


def test_stray_and_missing_sweeps_are_named():
    folder = scan()
    for stray in "thru.s2p", "pos3 - Copy.s2p", "pos1.s1p":
        (folder / stray).write_text((folder / "pos1.s2p").read_text())
    with pytest.warns(UserWarning, match=r"left out.*thru.s2p"):
        assert_spherical(convert("scan", spacing_m=0.005), SCAN_M, LIGHT_MPS)
    (scan("gap") / "pos7.s2p").unlink()
    with pytest.warns(UserWarning, match="between pos6.s2p and pos8.s2p"):
        convert("gap", spacing_m=0.005)
    scan("grid", [f"x{number % 4}_y{number // 4}.s2p" for number in range(12)])
    with pytest.warns(UserWarning, match="grid"):
        convert("grid", spacing_m=0.005)


def test_millimetres_given_as_metres_get_a_note(capsys):
    assert main(["convert", str(scan()), "--spacing", "5", "--output", "scan.npz"]) == 0
    assert capsys.readouterr().err.startswith("pzoom: spacing_m is 5 m; if you meant 5 mm")


def test_a_folder_for_each_user_and_positions_by_file_name():
    lengths_m = distances_m([[0.1, 0, 0.3], [-0.1, 0, 0.2]], line_m(12, 0.005))
    scan("all/user10", lengths_m=lengths_m[1])
    scan("all/user9", lengths_m=lengths_m[0])
    rows = [f"pos{n + 1}.s2p;{5 * n - 27.5}".replace(".5", ",5") for n in reversed(range(12))]
    Path("rail.csv").write_text("\n".join(["File;X (mm)", *rows]))
    words = "--positions rail.csv --user 0.1 0 0.3 --user -0.1 0 20cm --output all.npz"
    assert main(["convert", "all", *words.split()]) == 0
    assert np.load("all.npz")["elem_pos"] == pytest.approx(line_m(12, 0.005))
    assert ChannelFile("all.npz").user_positions_m[1] == pytest.approx([-0.1, 0, 0.2])
    assert_spherical(ChannelFile("all.npz"), lengths_m, LIGHT_MPS)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-40], "pos5.s2p is cut short"),
        (lambda text: text.rstrip().rpartition("\n")[0], "15 points"),
        (lambda text: text.replace("GHz", "MHz"), "same sweep"),
        (lambda text: re.sub("#.*", "", text), "units"),
        (lambda text: text.replace(" RI ", " XY "), "option line"),
        (lambda text: "", "units"),
    ],
)
def test_a_spoilt_sweep_is_named(spoil, cause):
    file = scan() / "pos5.s2p"
    file.write_text(spoil(file.read_text()))
    with pytest.raises(InputError, match=cause):
        convert("scan", spacing_m=0.005)


RATE_HZ = 16_000
MICROPHONES_M = line_m(8, 0.04, axis=1)
SPEAKERS_M = np.array([[1.0, 0.4, 0], [0.7, -0.5, 0]])


def pulses(lengths_m):
    """[…, time]: band-limited impulses that have come so far through air."""
    offsets = np.arange(160) - lengths_m[..., None] / 343 * RATE_HZ
    return np.sinc(offsets) * np.exp(-((offsets / 8) ** 2)) / 2


@pytest.mark.parametrize("form", ["float", "16 bits", "mono files"])
def test_wav_impulse_responses(form):
    lengths_m = distances_m(SPEAKERS_M, MICROPHONES_M)
    Path("room").mkdir()
    for user, table in enumerate(pulses(lengths_m)):
        if form == "float":
            wavfile.write(f"room/seat{user}.WAV", RATE_HZ, table.T.astype(np.float32))
        elif form == "16 bits":
            with wave.open(f"room/seat{user}.wav", "wb") as file:
                file.setparams((8, 2, RATE_HZ, 0, "NONE", ""))
                file.writeframes((table.T * 32767).round().astype("<i2").tobytes())
        else:
            Path(f"room/seat{user}").mkdir()
            for number, samples in enumerate(table):
                wavfile.write(f"room/seat{user}/mic{number + 5}.wav", RATE_HZ, samples)
    file = convert("room", "room.npz", spacing_m="4 cm", duration_s="8 ms")
    assert (file.carrier_hz, np.load("room.npz")["ir"].shape) == (4000, (2, 8, 128))
    assert_spherical(file, lengths_m, 343)
    if form == "float":
        assert_spherical(convert("room/seat1.WAV", spacing_m=0.04), lengths_m[1:], 343)


def spherical(points_m):
    x, y, z = np.transpose(points_m)
    angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return np.column_stack([*angles, np.linalg.norm(points_m, axis=1)])


@pytest.mark.parametrize("form", ["plain", "turned", "delays", "scan", "emitters", "spectra"])
def test_sofa_files(form):
    conventions = {"emitters": "GeneralFIR-E", "spectra": "GeneralTF", "turned": "SingleRoomSRIR"}
    sofa = sofar.Sofa(conventions.get(form, "GeneralFIR"))
    elements_m, users_m = MICROPHONES_M, SPEAKERS_M
    lengths_m = distances_m(users_m, elements_m)
    sofa.ReceiverPosition, sofa.ReceiverPosition_Type = elements_m, "cartesian"
    sofa.ReceiverPosition_Units = "metre"
    sofa.SourcePosition, sofa.SourcePosition_Type = spherical(users_m), "spherical"
    sofa.SourcePosition_Units = "degree, degree, metre"
    if form == "spectra":
        sofa.N = np.linspace(0, 8000, 81)
        values = np.exp(-2j * np.pi * lengths_m[..., None] / 343 * sofa.N)
        sofa.Data_Real, sofa.Data_Imag = values.real, values.imag
    else:
        sofa.Data_SamplingRate = RATE_HZ
        sofa.Data_IR, sofa.Data_Delay = pulses(lengths_m), np.zeros((1, 8))
    if form == "turned":
        # The listener stands at (2, 1, 1) and looks along +y, so its left is −x.
        elements_m, users_m = (
            [2, 1, 1] + each[:, [1, 0, 2]] * [-1, 1, 1] for each in (elements_m, users_m)
        )
        sofa.ListenerPosition, sofa.ListenerView = [[2, 1, 1]] * 2, [[0, 1, 0]]
        sofa.SourcePosition, sofa.MeasurementDate = spherical(users_m), np.zeros(2)
        for name in "ReceiverView", "ReceiverUp", "ReceiverDescriptions", "EmitterDescriptions":
            sofa.delete(name)
    elif form == "delays":
        sofa.Data_IR, sofa.Data_Delay = pulses(0 * lengths_m + 1), lengths_m / 343 * RATE_HZ
    elif form == "scan":
        sofa.Data_IR, sofa.Data_Delay = pulses(lengths_m.T.reshape(16, 1)), np.zeros((1, 1))
        sofa.ListenerPosition, sofa.ReceiverPosition = elements_m.repeat(2, axis=0), [[0, 0, 0]]
        sofa.SourcePosition = np.tile(spherical(users_m), (8, 1))
    elif form == "emitters":
        sofa.Data_IR, sofa.Data_Delay = (
            pulses(lengths_m).transpose(1, 2, 0)[None],
            np.zeros((1, 8, 2)),
        )
        sofa.SourcePosition, sofa.EmitterPosition = [[0, 0, 0]], users_m
    sofar.write_sofa("room.sofa", sofa)
    file = convert(Path("room.sofa").rename("ROOM.SOFA"), "room.npz")
    assert np.load("room.npz")["elem_pos"] == pytest.approx(elements_m)
    assert file.user_positions_m == pytest.approx(users_m)
    assert file.lattice.axes[2] == pytest.approx([0, 1, 0] if form == "turned" else [1, 0, 0])
    assert_spherical(file, lengths_m, 343)


@pytest.mark.parametrize(
    "text",
    [
        "# rail along x\n0.5 0 -1.25\n2 3 4",
        "Rail along x\nx y z\n0.5 0 -1.25\n2 3 4",
        "0,5 0 -1,25\r2 3 4\r",
        "0,5 0,0 -1,25\n2,0 3,0 4,0",
        "0.5, 0, -1.25 % first\n\n2,3,4,\n,,\n",
        "\ufeffsep=;\r\nRail 3\r\nname;z [cm];X (mm);y\r\na;-125;500;0\r\nb;400;2000;3\r\n",
        "# x y z\n5e-1\t0\t−1.25\n2\t3\t4",
        "# x y z\n500 mm 0 -125 cm\n2 m 3 m 4 m",
        '"x_m","y_m","z_m"\n"0,5","0","-1,25"\n"2","3","4"',
    ],
)
def test_a_list_of_positions_as_people_save_it(text):
    Path("list.txt").write_bytes(text.encode())
    assert as_positions("", "list.txt").tolist() == [[0.5, 0, -1.25], [2, 3, 4]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("scan", "--spacing or --positions"),
        ("scan/pos1.s2p --spacing 5mm", "name the folder"),
        ("scan --spacing 5mm --carrier 60GHz", "not the carrier"),
        ("scan --spacing 5mm --parameter S31", "from S11 to S22"),
        ("scan --spacing 5mm --duration 1", "is for SOFA and WAV"),
        ("scan --spacing 5mm --baseband", "is for paths"),
        ("scan --spacing 5mm --user 0 0 1 --user 0 0 2", "2 positions"),
        ("scan --positions short.csv", "12 elements, and 2 positions"),
        ("scan --positions inches.csv", "line 2"),
        ("scan --spacing 5mm --output short.csv", "written as .npz"),
        ("absent", "check the path"),
        ("empty", "no Touchstone"),
        ("short.csv", "no known format"),
        ("junk.sofa", "no SOFA file"),
        ("junk.wav --spacing 1", "no WAV header"),
        ("junk.mat", "damaged"),
    ],
)
def test_convert_refuses_in_one_line(words, cause, capsys):
    scan()
    Path("empty").mkdir()
    Path("short.csv").write_text("0,0,0\n1,0,0")
    Path("inches.csv").write_text("x (in)\n1\n2")
    for suffix in "sofa", "wav", "mat":
        Path(f"junk.{suffix}").write_text("junk")
    assert main(["convert", "--output", "out.npz", *words.split()]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n"), Path("out.npz").exists()) == ("", 1, False)
    assert cause in error


def test_nothing_is_overwritten_without_force():
    Path("out.npz").write_text("mine")
    assert main(["convert", str(SIONNA), "--output", "out.npz"]) == 2
    assert Path("out.npz").read_text() == "mine"
    assert main(["convert", str(SIONNA), "--output", "out.npz", "--force"]) == 0
    assert len(ChannelFile("out.npz")) == 3
    assert [each.name for each in Path().iterdir()] == ["out.npz"]


def test_without_gnuradio_it_converts_and_names_a_missing_library():
    scan()
    script = (
        "import sys; sys.modules.update(gnuradio=None, pmt=None, skrf=None, sofar=None);"
        "from pzoom.cli.main import main;"
        "print([main(['convert', each, '--out', 'o.npz', '--force']) for each in sys.argv[1:]])"
    )
    command = [sys.executable, "-c", script, str(SIONNA), "scan", "a.sofa"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.stdout.endswith("[0, 2, 2]\n")
    assert re.findall(r"pip install (\S+)", done.stderr) == ["scikit-rf", "sofar"]
