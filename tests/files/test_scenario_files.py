# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pzoom import InputError, Setup, load_setup
from pzoom.files.scenario import read_scenario
from pzoom.units import quantity

TEXT = """\
# Für den Prüfstand
format_version = 1
elements = "64x32"
carrier_hz = 28e9
sector_deg = [-45, 45]
delay_limit_s = 60e-9
"""
EXPECTED = Setup(elements=(64, 32), carrier_hz=28e9, sector_deg=(-45, 45), delay_limit_s=60e-9)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "scenario.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_setup(path)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_any_unicode_encoding_and_line_end_reads_the_same(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "line",
    [
        'carrier_hz = "28 GHz"',
        'carrier = "28ghz"',
        'carrier = "28000 MHz"',
        'carrier-hz = "2.8e10"',
        "carrier_hz = 28_000_000_000",
        "carrier_hz = 28 GHz",
    ],
)
def test_units_and_option_names(load, line):
    text = TEXT.replace("carrier_hz = 28e9", line).replace("60e-9", '"60 ns"')
    if line.endswith("28 GHz"):
        with pytest.raises(InputError, match=r'line 4.*carrier_hz = "28 GHz"'):
            load(text)
    else:
        assert load(text) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("subcarrier = 63", "did you mean 'subcarriers'"),
        ("carrier = 1e9\ncarrier_hz = 2e9", "twice"),
        ("[array]\nelements = 8", "top level"),
        ('carrier = "30 mHz"', "30 mHz"),
        ('carrier = "30 ns"', "30 ns"),
        ("threshold = 0,4", "decimal point"),
        ("hardware = “phase”", "straight quotes"),
        ("format_version = 2", "upgrade"),
        ("version = 1", "did you mean 'format_version'"),
        ("format_verison = 1", "did you mean 'format_version'"),
        ("frame_verison = 1", "did you mean 'frame_version'"),
        ("", "empty"),
        (TEXT.encode("cp1252"), "line 1.*UTF-8"),
        (b"#" * (1 << 21), "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_a_channel_file_is_found_beside_its_scenario(tmp_path):
    (tmp_path / "run.toml").write_text('channel = "lab.npz"')
    assert read_scenario(tmp_path / "run.toml") == {"channel": str(tmp_path / "lab.npz")}


@given(st.integers(0, len(TEXT)), st.binary(max_size=6), st.integers(0, 5))
def test_damage_gives_a_setup_or_one_line(load, position, junk, cut):
    raw = TEXT.encode()
    try:
        assert load(raw[:position] + junk + raw[position + cut :]).frame.length > 0
    except InputError as error:
        assert len(str(error).splitlines()) == 1


def test_every_engineering_suffix_reads_as_in_gnu_radio():
    from gnuradio import eng_notation

    for suffix in eng_notation.scale_factor:
        meant = pytest.approx(eng_notation.str_to_num(f"2.5{suffix}"), rel=1e-12, abs=0)
        assert [quantity(key, f"2.5{suffix}") for key in ("rate_hz", "guard_s", "n")] == [meant] * 3


def test_suffixes_work_in_a_scenario_and_in_python(load):
    assert load(TEXT.replace("28e9", '"28G"').replace("60e-9", '"60n"')) == EXPECTED
    assert EXPECTED.replace(carrier_hz="28G", delay_limit_s="60 ns") == EXPECTED


def test_an_m_after_a_length_is_metres():
    assert quantity("user_m", ["5m", "5mm", "5k"]) == [5, 0.005, 5000]
    for key, text in ("user_m", "5M"), ("velocities_mps", "5m"), ("shade", "0.3m"):
        with pytest.raises(InputError, match="cannot read"):
            quantity(key, text)
