# SPDX-License-Identifier: GPL-3.0-or-later
"""The UHD path, against the signatures of gr-uhd's bindings. No device is opened or looked for."""

import re

import pytest
from gnuradio import uhd

from pzoom import InputError
from pzoom.flowgraphs.radios import Tuning, open_radio

TUNING = Tuning(2.4e9, 20e6, gain_db=30.0, antenna="TX/RX")


def accepts(documentation, values):
    """Whether a signature that pybind11 wrote into `documentation` takes these arguments."""
    for listed in re.findall(r"\(self: [\w.]+,? ?(.*)\) ->", documentation):
        parameters = re.findall(r"\w+: ([\w.:]+)( = )?", listed)
        kinds = [kind.lower() for kind, _ in parameters]
        needed = sum(not default for _, default in parameters)
        if needed <= len(values) <= len(kinds) and all(map(is_a, values, kinds)):
            return True
    return False


def is_a(value, kind):
    return any(re.search(rf"{each.__name__}$", kind) for each in type(value).__mro__)


def stand_in(real, calls, **answers):
    """A class with the methods of `real`, which checks and notes each call."""
    answers = {
        "get_num_mboards": 1,
        "get_time_now": uhd.time_spec(7.0),
        "get_gain_range": uhd.meta_range_t(0, 76, 1),
        "get_usrp_info": {"mboard_id": "X310"},
        "get_clock_rate": 200e6,
        "get_freq_range": uhd.meta_range_t(10e6, 6e9),
        "get_bandwidth_range": uhd.meta_range_t(160e6, 160e6),
        "get_samp_rate": TUNING.rate_hz,
        "get_center_freq": TUNING.frequency_hz,
        **answers,
    }

    class Device:
        def __init__(self, *values):
            self.__getattr__("__init__")(*values)

        def __getattr__(self, name):
            def call(*values):
                assert accepts(getattr(real, name).__doc__, values), (name, values)
                calls.append((name, *values))
                return answers.get(name)

            return call

    return Device


@pytest.fixture(params=["usrp_sink", "usrp_source"])
def opened(request, monkeypatch):
    real = getattr(uhd.uhd_python, request.param)

    def open_with(channels, **answers):
        calls = []
        for name in "usrp_sink", "usrp_source":
            monkeypatch.setattr(uhd, name, stand_in(real, calls, **answers))
        open_radio("uhd", "serial=1", request.param == "usrp_sink", channels, TUNING).arm()
        return calls

    return open_with


def test_the_check_of_signatures_can_fail():
    documentation = uhd.uhd_python.usrp_sink.set_antenna.__doc__
    assert accepts(documentation, ("RX2", 0))
    assert not accepts(documentation, (0, "RX2"))


def test_channels_are_tuned_at_one_time_with_an_offset_and_start_later(opened):
    calls = [each for each in opened(2) if not each[0].startswith("get_")]
    assert calls[0][2].channels == [0, 1]
    assert ("set_gain", 30.0, 1) in calls
    timed, first, second, cleared, start = calls[-5:]
    assert [each[0] for each in (timed, cleared, start)] == [
        "set_command_time",
        "clear_command_time",
        "set_start_time",
    ]
    assert 7 < timed[1].get_real_secs() < start[1].get_real_secs()
    for channel, (_, request, port) in enumerate([first, second]):
        assert (request.target_freq, request.rf_freq, port) == (2.4e9, 2.411e9, channel)


def test_several_boards_share_a_reference_and_a_time(opened):
    calls = opened(4, get_num_mboards=2)
    assert {("set_clock_source", "external", 1), ("set_time_source", "external", 1)} <= {
        each for each in calls if each[0].endswith("_source")
    }
    assert "set_time_unknown_pps" in [each[0] for each in calls]


def test_a_b200_is_given_its_clock_and_its_filter(opened):
    filters = uhd.meta_range_t(0.2e6, 56e6)
    calls = opened(1, get_usrp_info={"mboard_id": "B200"}, get_bandwidth_range=filters)
    assert calls.index(("set_clock_rate", 40e6, 0)) < calls.index(("set_samp_rate", 20e6))
    assert ("set_bandwidth", 47.5e6, 0) in calls


def test_a_rounded_rate_is_refused(opened):
    with pytest.raises(InputError, match="20833333"):
        opened(1, get_samp_rate=250e6 / 12)
