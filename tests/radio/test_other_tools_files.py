# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files and the File Meta Sink's, as GNU Radio, SciPy and the tests' own hand write them."""

import struct
import tracemalloc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import wavfile

import pzoom
from pzoom.files.recording import Recording

# Whole multiples of 1/128, which every format holds exactly.
PARTS = np.random.default_rng(1).integers(-127, 128, (1000, 2)) / 128
SAMPLES = PARTS @ [1, 1j]
SHORTS = (PARTS * 32768).astype("<i2")
RATE_HZ = 2_400_000


def played(path, **options):
    """The samples that the block gives, and the places that it marks as overflows."""
    graph, source, sink = (
        gr.top_block(),
        pzoom.recording_source(path, **options),
        blocks.vector_sink_c(),
    )
    graph.connect(source, sink)
    graph.run()
    assert source.error is None
    return np.array(sink.data()), [tag.offset for tag in sink.tags() if str(tag.key) == "rx_rate"]


def read(path, **options):
    return np.concatenate(list(Recording(path, **options).pieces()))


def refusal(path, **options):
    with pytest.raises(pzoom.InputError) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value) and "; " in str(caught.value)
    return str(caught.value)


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def fmt(codec=1, channels=2, bits=16, more=b""):
    size = channels * bits // 8
    fields = struct.pack("<HHIIHH", codec, channels, RATE_HZ, RATE_HZ * size, size, bits)
    return chunk(b"fmt ", fields + more)


def wav(*chunks, size=None):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks), size)


def extensible(codec, bits):
    guid = struct.pack("<H", codec) + bytes.fromhex("000000001000800000aa00389b71")
    return fmt(0xFFFE, 2, bits, struct.pack("<HHI", 22, bits, 3) + guid)


DATA = chunk(b"data", SHORTS.tobytes())


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("kind", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_what_the_wav_file_sink_writes_is_read(tmp_path, container, kind):
    path, formats = (
        tmp_path / "a.wav",
        (getattr(blocks, f"FORMAT_{each}") for each in (container, kind)),
    )
    graph, sink = gr.top_block(), blocks.wavfile_sink(str(path), 2, RATE_HZ, *formats)
    for port in 0, 1:
        graph.connect(blocks.vector_source_f(PARTS[:, port]), (sink, port))
    graph.run()
    sink.close()
    # Its full scale is the largest code, which is one step less.
    step = {"PCM_U8": 2**-7, "PCM_16": 2**-15}.get(kind, 2**-22)
    np.testing.assert_allclose(read(path), SAMPLES, rtol=0, atol=1.5 * step)
    assert Recording(path).sample_rate_hz == RATE_HZ


@pytest.mark.parametrize(
    "content",
    [
        wav(fmt(), chunk(b"auxi", bytes(range(164))), DATA),
        wav(chunk(b"JUNK", b"odd"), fmt(more=bytes(2)), DATA, chunk(b"LIST", bytes(2001))),
        wav(fmt(), DATA) + b"TAG".ljust(128),
        wav(extensible(1, 16), DATA),
        wav(extensible(3, 32), chunk(b"data", PARTS.astype("<f4").tobytes())),
        wav(fmt(bits=8), chunk(b"data", (128 * PARTS + 128).astype("u1").tobytes())),
        *(
            wav(fmt(), chunk(b"data", SHORTS.tobytes(), size), size=size) + b"cut"
            for size in (0, 400, 8000, 2**32 - 1)
        ),
    ],
    ids=[
        "auxi",
        "chunks",
        "tag",
        "extensible",
        "float",
        "bytes",
        "killed",
        "stale",
        "cut",
        "piped",
    ],
)
def test_recorders_habits_are_read(tmp_path, content):
    (tmp_path / "capture").write_bytes(content)
    np.testing.assert_array_equal(read(tmp_path / "capture"), SAMPLES)


def test_a_wav_file_whose_size_has_wrapped_is_read_whole_and_in_little_memory(tmp_path):
    path, size = tmp_path / "a.wav", 2**32 + 4000
    with path.open("wb") as file:
        file.write(wav(fmt(), chunk(b"data", SHORTS.tobytes())))
        file.seek(44 + size)
        file.write(chunk(b"auxi", bytes(2000)))
    tracemalloc.start()
    recording = Recording(path)
    first = next(recording.pieces())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    path.unlink()
    assert (sum(each.samples for each in recording.segments), peak < 1 << 23) == (size // 4, True)
    np.testing.assert_array_equal(first[:1000], SAMPLES)


def test_one_tuner_of_two_is_picked_and_i_and_q_are_swapped(tmp_path):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, np.hstack([0 * SHORTS, SHORTS[:, ::-1]]))
    assert "`stream`" in refusal(tmp_path / "a.wav")
    np.testing.assert_array_equal(played(tmp_path / "a.wav", stream=1, swap_iq=True)[0], SAMPLES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wav(fmt(channels=1), DATA), "baseband, not the audio"),
        (wav(fmt(channels=0), DATA), "0 channels"),
        (wav(fmt(codec=7, bits=8), DATA), "format 7"),
        (wav(DATA), "no WAV format chunk"),
        (wav(fmt(), DATA)[:30], "cut or damaged"),
        (wav(fmt(), chunk(b"data", b""), chunk(b"LIST", bytes(40))), "no samples"),
        (b"RIFX" + wav(fmt(), DATA)[4:], "big-endian"),
        (SHORTS.tobytes(), "`datatype`"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wav_file_that_cannot_be_read_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "a.wav").write_bytes(content)
    assert cause in refusal(tmp_path / "a.wav")


def test_a_datatype_makes_a_raw_file_of_no_header_but_does_not_override_one(tmp_path):
    (tmp_path / "raw.wav").write_bytes(SHORTS.tobytes())
    (tmp_path / "a.wav").write_bytes(wav(fmt(), DATA))
    for name in "raw.wav", "a.wav":
        np.testing.assert_array_equal(read(tmp_path / name, datatype="ci16_le"), SAMPLES)
    assert "ci16_le, not cu8" in refusal(tmp_path / "a.wav", datatype="cu8")


def tag(offset, key, value):
    fields = {"offset": offset, "key": pmt.intern(key), "value": pmt.to_pmt(value)}
    return gr.python_to_tag(fields | {"srcid": pmt.PMT_F})


def time_tag(offset, lost=0):
    """As a radio stamps it, after so many lost samples in all. A second ends at sample 500."""
    whole, rest = divmod(offset + lost - 500, RATE_HZ)
    value = pmt.make_tuple(pmt.from_uint64(1_790_000_000 + whole), pmt.from_double(rest / RATE_HZ))
    made = tag(offset, "rx_time", 0)
    made.value = value
    return made


def meta_file(
    path, detached, source=None, tags=(), kind=(blocks.GR_FILE_FLOAT, True), rate_hz=RATE_HZ
):
    """Returns the sink, which has not yet closed the file."""
    source = source or blocks.vector_source_c(SAMPLES, tags=list(tags))
    size, extra = source.output_signature().sizeof_stream_item(0), pmt.to_pmt({"site": "lab"})
    sink = blocks.file_meta_sink(size, str(path), rate_hz, 1, *kind, 300, extra, detached)
    sink.set_unbuffered(True)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    return sink


either_header = pytest.mark.parametrize("detached", [False, True], ids=["inline", "detached"])


@either_header
@pytest.mark.parametrize(
    ("tags", "gaps"),
    [
        ([], []),
        ([time_tag(0), time_tag(450), time_tag(700, 1), time_tag(800, 5000)], [700, 800]),
        ([time_tag(0), tag(100, "note", "a"), tag(150, "note", "a"), time_tag(820)], []),
        ([time_tag(0), tag(100, "note", "a"), time_tag(820, 7)], [820]),
        (
            [tag(at, *each) for at in (0, 640) for each in [("rx_freq", 9e8), ("rx_rate", 2.4e6)]],
            [640],
        ),
    ],
    ids=["untagged", "overflows", "other tags", "both", "no clock"],
)
def test_what_the_meta_sink_writes_is_read_with_its_overflows(tmp_path, detached, tags, gaps):
    meta_file(tmp_path / "a.dat", detached, tags=tags).close()
    for name in ["a.dat", "a.dat.hdr"][: 1 + detached]:
        samples, marked = played(tmp_path / name)
        np.testing.assert_array_equal(samples, SAMPLES)
        assert (marked, Recording(tmp_path / name).sample_rate_hz) == (gaps, RATE_HZ)


@either_header
def test_a_meta_file_opens_if_it_was_not_closed_or_is_cut(tmp_path, detached):
    path = tmp_path / "a.dat"
    sink = meta_file(path, detached, rate_hz=1)
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert Recording(path).sample_rate_hz is None
    sink.close()
    path.write_bytes(path.read_bytes()[:-83])
    np.testing.assert_array_equal(read(path), SAMPLES[:-11])


@either_header
def test_a_meta_file_of_shorts_is_read_as_advised(tmp_path, detached):
    path, shorts = tmp_path / "a.dat", SHORTS.ravel().tolist()
    meta_file(
        path, detached, blocks.vector_source_s(shorts, vlen=2), kind=(blocks.GR_FILE_SHORT, True)
    ).close()
    np.testing.assert_array_equal(read(path), SAMPLES)
    path = tmp_path / "b.dat"
    meta_file(
        path, detached, blocks.vector_source_s(shorts), kind=(blocks.GR_FILE_SHORT, False)
    ).close()
    advised = refusal(path).partition("add `datatype=")[2].removesuffix("`")
    np.testing.assert_array_equal(read(path, datatype=advised), SAMPLES)


@either_header
def test_a_meta_file_that_cannot_be_read_is_refused_by_name(tmp_path, detached):
    meta_file(tmp_path / "a", detached, tags=[tag(400, "rx_rate", 1e6)]).close()
    assert "to 1000000 Hz at sample 400" in refusal(tmp_path / "a")
    meta_file(tmp_path / "b", detached, blocks.vector_source_c(SAMPLES, vlen=4)).close()
    assert "vector length" in refusal(tmp_path / "b")
    meta_file(tmp_path / "c", detached).close()
    headers = tmp_path / ("c.hdr" if detached else "c")
    before, _, after = headers.read_bytes().rpartition(b"rx_rate")
    headers.write_bytes(before + bytes(7) + after)
    assert "damaged" in refusal(tmp_path / "c")


def test_a_detached_header_must_cover_its_file_and_another_kind_is_ignored(tmp_path):
    meta_file(tmp_path / "a", True).close()
    (tmp_path / "a").write_bytes(2 * (tmp_path / "a").read_bytes())
    assert "covers 8000 of its 16000 bytes" in refusal(tmp_path / "a")
    (tmp_path / "a.hdr").write_text("ENVI\n")
    np.testing.assert_array_equal(read(tmp_path / "a"), np.tile(SAMPLES, 2))
