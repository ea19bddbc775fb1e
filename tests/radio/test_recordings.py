# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF, against the `sigmf` package and files that the tests write by hand."""

import hashlib
import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr

import pzoom
from pzoom.files.recorder import SigmfRecorder, recording_paths
from pzoom.files.recording import Recording
from pzoom.files.sigmf_extension import Extension

SETUP = pzoom.Setup(elements=127, subcarriers=63, preamble=True)
OPTIONS = "--elements", 127, "--subcarriers", 63
USER_M = [0.5, 0.0, 2.0]
# Whole multiples of 1/128, which every datatype holds exactly.
SAMPLES = (np.random.default_rng(1).integers(-128, 128, 600) / 128).view(complex)
TYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]


def encoded(samples, datatype="cf32_le"):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = np.asarray(samples, complex).view(float)
    if kind != "f":
        parts = np.rint((parts + (kind == "u")) * 2.0 ** (bits - 1))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def write(stem, data, captures=({"sample_start": 0},), **fields):
    """Another tool's recording; keys without a namespace are in `core`."""

    def named(table):
        return {key if ":" in key else f"core:{key}": value for key, value in table.items()}

    info = named({"datatype": "cf32_le", "version": "1.2.0", **fields})
    metadata = {"global": info, "captures": [named(each) for each in captures]}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    stem.with_suffix(".sigmf-data").write_bytes(data)
    return stem


def read(path, **options):
    return np.concatenate(list(Recording(path, **options).pieces()))


def on_air(setup, sweeps):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    channel = pzoom.array_channel(setup, pzoom.Channel.from_geometry(setup, USER_M), 50)
    graph.connect(pzoom.pilot_source(setup, sweeps), channel, sink)
    graph.run()
    return np.array(sink.data())


def same_results(trained, located):
    keys = (
        "status",
        "position_m",
        "direction",
        "range_std_m",
        "pilots",
        "focused_energy",
        "estimator",
    )
    return [[each[key] for key in keys] for each in trained] == [
        [each[key] for key in keys] for each in located
    ]


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_datatype_is_read(tmp_path, datatype):
    stem = write(tmp_path / "a", encoded(SAMPLES, datatype), datatype=datatype)
    np.testing.assert_array_equal(read(stem), SAMPLES)


@pytest.mark.parametrize("compression", [None, "gz", "xz", "zip"])
def test_archives_of_the_sigmf_package_are_read(tmp_path, compression):
    made = sigmf.fromarray(SAMPLES.astype(np.complex64))
    path = made.archive(str(tmp_path / "packed"), compression=compression)
    np.testing.assert_array_equal(read(path), SAMPLES)
    np.testing.assert_array_equal(read(tmp_path / "packed"), SAMPLES)
    with Path(path).open("r+b") as file:
        file.truncate(file.seek(0, 2) // 4)
    with pytest.raises(pzoom.InputError, match="copy it again"):
        read(path)


def test_either_name_headers_and_channels(tmp_path):
    both = np.column_stack([0 * SAMPLES, SAMPLES])
    data = b"head" + encoded(both[:100].ravel()) + b"second" + encoded(both[100:].ravel()) + b"end"
    captures = {"sample_start": 0, "header_bytes": 4}, {"sample_start": 100, "header_bytes": 6}
    digest = hashlib.sha512(data).hexdigest()
    write(tmp_path / "a", data, captures, num_channels=2, trailing_bytes=3, sha512=digest)
    for name in "a", "a.sigmf-meta", "a.sigmf-data":
        np.testing.assert_array_equal(read(tmp_path / name, stream=1), SAMPLES)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "rf32_le"}, "rf32_le"),
        ({"datatype": "ci16"}, "byte order"),
        ({"version": "2.0.0"}, "SigMF version 2.0.0"),
        ({"num_channels": 2}, "`stream`"),
        ({"metadata_only": True}, "metadata_only"),
        ({"dataset": "elsewhere.bin"}, "elsewhere.bin"),
        ({"sha512": "0" * 128}, "sha512"),
        ({"sample_rate": "fast"}, "sample_rate"),
        ({"extensions": [{"name": "pzoom", "version": "4.0.0", "optional": True}]}, "4.0.0"),
        ({"extensions": [{"name": "zstd", "version": "1.0.0", "optional": False}]}, "zstd"),
        ({"pzoom:setup": {"elemnts": 3}}, "did you mean 'elements'"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 3}]}, "out of order"),
        ({"data": b"123"}, "no samples"),
        ({"data": encoded([0, 1, np.nan])}, "sample 2 is not finite"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, fields, cause):
    with pytest.raises(pzoom.InputError, match=cause):
        read(write(tmp_path / "a", **{"data": encoded(SAMPLES), **fields}))


def test_a_long_recording_takes_little_memory(tmp_path):
    stem = write(tmp_path / "a", b"")
    with stem.with_suffix(".sigmf-data").open("wb") as file:
        file.truncate(1 << 28)
    tracemalloc.start()
    total = sum(len(piece) for piece in Recording(stem).pieces())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (total, peak < 1 << 22) == (1 << 25, True)


def test_a_recording_opens_before_it_is_closed(tmp_path):
    paths = recording_paths(str(tmp_path / "open"), force=False)
    with SigmfRecorder(paths, Extension(SETUP, "fit", 1e6), 1e9) as recorder:
        recorder.write(SAMPLES)
        for path in paths:
            shutil.copy(path, path.with_stem("killed"))
    np.testing.assert_array_equal(sigmf.fromfile(str(tmp_path / "killed")).read_samples(), SAMPLES)
    assert pzoom.recording_source(tmp_path / "killed").setup == SETUP


@pytest.mark.filterwarnings("error:Found undeclared")
def test_train_writes_valid_sigmf_that_locate_reproduces(cli):
    words = "train", "--estimator", "closed-form", "--record", "run"
    trained = cli.json(*words)
    recording = sigmf.fromfile(str(cli.folder / "run.sigmf-meta"))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == pytest.approx(3e9 * 320 / 255)
    assert same_results(trained, cli.json("locate", "run.sigmf-meta"))
    before = (cli.folder / "run.sigmf-data").read_bytes()
    assert "--force" in cli.refusal(*words, "--seed", 2)
    assert (cli.folder / "run.sigmf-data").read_bytes() == before
    assert "elements = 511" in cli.refusal("locate", "run", "--elements", 255)


def test_every_user_of_a_file_comes_back_in_the_files_coordinates(cli):
    """The array stands along y at a height of 3 m, and the middle user hears nothing."""
    elements_m = SETUP.array.positions_m[:, [1, 0, 2]] + [0, 0, 3]
    users_m = np.array([[0, 0.5, 5], [0, 0, 6], [0, -1, 5.5]])
    tau = np.linalg.norm(users_m[:, None] - elements_m, axis=2)[..., None] / SETUP.wave_speed_mps
    gains = np.array([1, 0, 1])[:, None, None] * np.ones(tau.shape)
    np.savez(cli.folder / "h.npz", fc=30e9, elem_pos=elements_m, a=gains, tau=tau)
    faults = "--random-timing", "--carrier-offset", 3.3, "--dc-db", -10, "--clock-ppm", -50
    trained = cli.json("train", "--channel", "h.npz", *OPTIONS[2:], *faults, "--record", "run")
    located = cli.json("locate", "run")
    assert [each["status"] for each in located] == ["ok", "no_signal", "ok"]
    assert same_results(trained, located)
    assert located[2]["position_m"][1] == pytest.approx(-1, abs=0.1)
    assert located[2]["carrier_offset"] == pytest.approx(3.3, abs=0.01)


def test_follow_ups_are_replayed_only_to_the_estimator_that_asked_for_them(cli):
    words = "--user", *USER_M, "--scatterer", -1, 0, 1.5, 0.8, "--confirm", 3, "--record", "run"
    trained = cli.json("train", *OPTIONS, *words)
    assert trained[0]["pilots"] > 1
    assert same_results(trained, cli.json("locate", "run"))
    done = cli("locate", "run", "--estimator", "closed-form", "--json")
    assert "lacks" in done.stderr
    assert (json.loads(done.stdout)["pilots"], json.loads(done.stdout)["focused_energy"]) == (
        1,
        None,
    )


def test_another_tools_recording_needs_a_scenario_and_the_right_rate(cli):
    samples = on_air(SETUP, 4)
    cut = int(1.5 * SETUP.frame.length)
    captures = (
        {"sample_start": 0, "global_index": 0},
        {"sample_start": cut, "global_index": cut + 9},
    )
    data = encoded(np.delete(samples, np.s_[cut : cut + 9]), "ci16_be")
    write(cli.folder / "a", data, captures, datatype="ci16_be", sample_rate=2e6)
    (cli.folder / "s.toml").write_text("elements = 127\nsubcarriers = 63\n")
    assert "--scenario" in cli.refusal("locate", "a")
    assert "--rate 2000000" in cli.refusal("locate", "a", "--scenario", "s.toml")
    located = cli.json("locate", "a", "--scenario", "s.toml", "--rate", "2MHz")
    assert [each["position_m"] for each in located] == [pytest.approx(USER_M, abs=0.05)] * 3


@pytest.mark.parametrize("preamble", [True, False])
def test_a_raw_file_is_read_given_its_set_up(cli, preamble):
    (cli.folder / "raw.bin").write_bytes(encoded(on_air(SETUP.replace(preamble=preamble), 2)))
    located = cli.json("locate", "raw.bin", *OPTIONS, *["--no-preamble"] * (not preamble))
    assert [each["position_m"] for each in located] == [pytest.approx(USER_M, abs=0.05)] * 2


def test_a_bad_sample_ends_the_command_with_one_line(cli):
    (cli.folder / "raw.bin").write_bytes(encoded([0, np.inf]))
    assert "sample 1" in cli.refusal("locate", "raw.bin", *OPTIONS, "--json")
