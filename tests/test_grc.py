# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions, as Companion reads them."""

import ast
import dataclasses
import itertools
import math
import re
import runpy

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

import pzoom
from pzoom.install import layout

SETUP = "variable_pzoom_setup"
DEFINED = sorted(each.name.partition(".")[0] for each in layout.blocks_folder().glob("*.yml"))
ITEM_BYTES = {"complex": 8, "float": 4, "byte": 1}
SMALL = {"elements": "64", "subcarriers": "63"}


@pytest.fixture(scope="module")
def platform():
    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(version=gr.version(), version_parts=parts, prefs=gr.prefs())
    stock = gr.prefs().get_string("grc", "global_blocks_path", "").split(":")[0]
    platform.build_library([stock, str(layout.blocks_folder())])
    return platform


class Canvas:
    """A flowgraph as a user would draw it, with a set-up in place."""

    def __init__(self, platform, folder):
        self._platform, self._folder = platform, folder
        self.graph = platform.make_flow_graph()
        empty = {"states": {}, "parameters": {}}
        self.graph.import_data({"options": empty, "metadata": {"file_format": 1}})
        self.set(self.graph.options_block, id="drawn", generate_options="no_gui")
        self.setup = self.add(SETUP, "setup")

    def set(self, block, **parameters):
        for key, value in parameters.items():
            block.params[key].set_value(value)
        self.graph.rewrite()
        return block

    def add(self, key, name="block", **parameters):
        return self.set(self.graph.new_block(key), id=name, **parameters)

    def errors(self, block):
        self.graph.rewrite()
        self.graph.validate()
        found = (text for _, text in block.iter_error_messages())
        return " ".join(text for text in found if "not connected" not in text)

    def build(self):
        """The top block that the generated program makes."""
        generator = self._platform.Generator(self.graph, str(self._folder))
        generator.write()
        return runpy.run_path(generator.file_path)["drawn"]()


@pytest.fixture
def canvas(platform, tmp_path):
    return Canvas(platform, tmp_path)


def test_every_public_block_has_a_definition():
    # As everywhere in GNU Radio, a block is a class with a name in lower case.
    names = [name for name in pzoom.__all__ if isinstance(getattr(pzoom, name), type)]
    blocks = {f"pzoom_{name}" for name in names if name.islower()}
    assert blocks | {SETUP, "pzoom_display", "pzoom_link_display"} == set(DEFINED)


@pytest.mark.parametrize("key", DEFINED)
def test_a_definition_is_filed_and_documented(platform, key):
    block = platform.blocks[key]
    assert block.category == ["Pattern Zooming"]
    assert len(block.documentation[""]) > 100
    assert block.asserts
    for check in block.asserts:
        # Words first, and then one expression in brackets, which alone decides.
        remedy, _ = ast.parse(check, mode="eval").body.values
        assert re.fullmatch(r"[A-Z]\w+( \S+){3,}\.", remedy.value)


def test_the_setup_block_has_every_field_with_its_default(canvas):
    own = set(canvas.setup.params) - {"id", "comment", "source", "path"}
    assert own == {field.name for field in dataclasses.fields(pzoom.Setup)}
    assert canvas.build().setup == pzoom.Setup()


def test_every_field_reaches_both_companion_and_the_program(canvas):
    fields = {
        "elements": (16, 8),
        "spacing_m": (0.004, 0.005),
        "carrier_hz": 28e9,
        "bandwidth_hz": 2e9,
        "subcarriers": 63,
        "wave_speed_mps": 2.9e8,
        "fft_size": 128,
        "edge_nulls": 2,
        "dc_nulls": 1,
        "sector_deg": (-40, 50),
        "interleave": 2,
        "mirror": True,
        "confirm": 3,
        "short_sweep": True,
        "symbols": 4,
        "hardware": "delay-phase",
        "delay_limit_s": 9e-9,
        "delay_step_s": 1e-12,
        "channel_spread_s": 5e-9,
        "guard_s": 4e-8,
        "threshold": 0.5,
        "false_alarm": 0.01,
        "preamble": True,
        "offset_range": 5,
        "frame_version": 1,
        "uplink": True,
        "modules": (2, 2),
        "element_gains": (0.5, 1.0) * 63,
        "element_pattern": 1.5,
        "taper_db": 6,
        "gaps_m": ((0.01,), (0.02,)),
        "missing_elements": (3, 40),
        "offsets_m": ((0, 0, 0), (1e-3, 0, 0), (0, 1e-3, 0), (0, 0, 1e-3)),
        "positions_m": None,
        "facing": (0, 0, 1),
        "prefocus_m": None,
        "sector_y_deg": (-30, 20),
        "subarray": 1,
        "phase_bits": 5,
        "delay_if_hz": 4e9,
        "training": "sweep",
        "coded_pilots": None,
        "pilots": "",
        "budget": 200,
    }
    assert fields.keys() == pzoom.Setup().to_dict().keys()
    # Pairs without their brackets, as people type them.
    canvas.set(
        canvas.setup,
        **{key: re.sub(r"^\((.*)\)$", r"\1", str(value)) for key, value in fields.items()},
    )
    assert canvas.errors(canvas.setup) == ""
    assert (
        canvas.graph.namespace["setup"]
        == canvas.build().setup
        == pzoom.Setup(**fields | {"pilots": None})
    )


def test_coded_hardware_and_own_pilots_reach_the_program(canvas, tmp_path):
    canvas.set(canvas.setup, elements="8, 4", subarray="4, 2", coded_pilots="5", delay_if_hz="3G")
    meant = pzoom.Setup(elements="8x4", subarray="4x2", coded_pilots=5, delay_if_hz=3e9)
    assert canvas.graph.namespace["setup"] == canvas.build().setup == meant
    np.savez(tmp_path / "own.npz", delays_s=np.zeros((2, 32)), weights=np.ones((2, 32)))
    canvas.set(canvas.setup, coded_pilots="None", pilots=tmp_path / "own.npz")
    assert len(canvas.graph.namespace["setup"].sweep) == len(canvas.build().setup.sweep) == 2


@pytest.mark.parametrize("key", ["localization_sink", "user_tracker", "receiver", "array_receiver"])
def test_an_own_estimator_is_loaded_by_the_program(canvas, tmp_path, key):
    canvas.set(canvas.setup, preamble=True, uplink=True, elements="4")
    block = canvas.add(f"pzoom_{key}", estimator="own")
    assert "Set Function" in canvas.errors(block)
    canvas.set(block, function=f"{tmp_path}/absent.py:mine")
    assert canvas.errors(block) == ""
    with pytest.raises(pzoom.InputError, match=r"absent\.py"):
        canvas.build()


def test_the_prefocus_of_a_line_reaches_the_program(canvas):
    canvas.set(canvas.setup, interleave="2", prefocus_m="10, 30")
    assert canvas.graph.namespace["setup"].prefocus_m == canvas.build().setup.prefocus_m == (10, 30)


def test_engineering_suffixes_reach_the_program(canvas):
    canvas.add("variable", "a", value=2)
    typed = {"carrier_hz": "28G", "bandwidth_hz": "1.5G", "spacing_m": "5m", "guard_s": "1e-6*a"}
    canvas.set(canvas.setup, **typed)
    canvas.add("pzoom_user_tracker", rate_hz="2M", period_s="10m")
    meant = pzoom.Setup(carrier_hz=28e9, bandwidth_hz=1.5e9, spacing_m=0.005, guard_s=2e-6)
    assert canvas.graph.namespace["setup"] == canvas.build().setup == meant


def test_a_missing_setup_is_not_blamed_on_the_preamble(canvas):
    said = canvas.errors(canvas.add("pzoom_frame_sync", setup="absent"))
    assert "Add a Pattern Zooming Setup block" in said
    assert "Preamble" not in said


def test_listed_positions_reach_the_program(canvas):
    places_m = [(0, y, 2) for y in (0, 0.005, 0.01, 0.022, 0.027)]
    canvas.set(canvas.setup, positions_m=str(places_m), facing='"x"')
    assert canvas.build().setup == pzoom.Setup(positions_m=places_m, facing=(1, 0, 0))


def test_the_array_channel_keeps_its_errors_when_the_user_moves(canvas):
    canvas.set(canvas.setup, modules=2)
    canvas.add("variable", "depth_m", value=14)
    # Half of the array is dead, so the lobe is that of a user twice as far away.
    errors = {"user_m": "(0, 0, depth_m)", "dead_elements": "[*range(128), *range(383, 511)]"}
    chain = [
        canvas.add("pzoom_pilot_source", "source", sweeps=1),
        canvas.add("pzoom_array_channel", module_gain_error_db="0.1, 0", **errors),
        canvas.add("pzoom_energy_detector", "detector"),
        canvas.add("pzoom_localization_sink", "sink", estimator="closed-form"),
    ]
    for first, second in itertools.pairwise(chain):
        canvas.graph.connect(first.sources[0], second.sinks[0])
    top = canvas.build()
    top.set_depth_m(5)
    top.run()
    assert top.sink.latest().range_m == pytest.approx(10, rel=0.2)


def test_the_array_channel_follows_a_transmit_power(canvas):
    canvas.add("variable", "power_dbm", value=-40)
    chain = [
        canvas.add("pzoom_pilot_source", "source", sweeps=1),
        canvas.add("pzoom_array_channel", level="power", tx_power_dbm="power_dbm"),
        canvas.add("pzoom_energy_detector", "detector"),
        canvas.add("pzoom_localization_sink", "sink"),
    ]
    for first, second in itertools.pairwise(chain):
        canvas.graph.connect(first.sources[0], second.sinks[0])
    weak, strong = canvas.build(), canvas.build()
    strong.set_power_dbm(30)
    for top in weak, strong:
        top.run()
    assert [top.sink.latest().status for top in (weak, strong)] == ["no_signal", "ok"]


def test_a_setup_comes_from_a_scenario(canvas, tmp_path):
    (tmp_path / "case.toml").write_text("elements = 32\n")
    canvas.set(canvas.setup, source="scenario", path=tmp_path / "case.toml")
    assert canvas.graph.namespace["setup"] == canvas.build().setup == pzoom.Setup(elements=32)


def test_an_impossible_setup_shows_its_cause(canvas):
    canvas.set(canvas.setup, short_sweep=True)
    assert "short_sweep needs a planar array" in canvas.errors(canvas.setup)


@pytest.mark.parametrize(
    ("key", "parameters"),
    [
        ("pzoom_pilot_source", {}),
        ("pzoom_pilot_source", {"sweeps": 2}),
        ("pzoom_ttd_beamformer", {}),
        ("pzoom_array_channel", {"user_m": "0, 0, 1", "scatterers": "[(0.2, 0, 1, 0.5)]"}),
        ("pzoom_energy_detector", {}),
        ("pzoom_localization_sink", {}),
        ("pzoom_localization_sink", {"estimator": "coherent"}),
        ("pzoom_localization_sink", {"estimator": "joint"}),
        ("pzoom_localization_sink", {"estimator": "auto"}),
        ("pzoom_beam_controller", {}),
        ("pzoom_frame_sync", {"skip": True}),
        ("pzoom_transmitter", {}),
        ("pzoom_transmitter", {"mode": "digital"}),
        ("pzoom_transmitter", {"mode": "analog"}),
        ("pzoom_receiver", {}),
        ("pzoom_data_transmitter", {}),
        ("pzoom_data_transmitter", {"stream": True, "modulation": "64qam"}),
        ("pzoom_data_transmitter", {"wait_for_beam": True}),
        ("pzoom_data_receiver", {}),
        ("pzoom_data_receiver", {"stream": True}),
    ],
)
def test_a_block_has_the_ports_that_companion_draws(canvas, key, parameters):
    canvas.set(canvas.setup, preamble=True, **SMALL)
    drawn = canvas.add(key, **parameters)
    assert canvas.errors(drawn) == ""
    top = canvas.build()
    made = top.block
    for ports, signature in (
        (drawn.active_sinks, made.input_signature()),
        (drawn.active_sources, made.output_signature()),
    ):
        sizes = [ITEM_BYTES[each.dtype] for each in ports if each.key.isdigit()]
        assert sizes == [signature.sizeof_stream_item(i) for i in range(signature.max_streams())]
    # Connecting raises if the block has no such port.
    other = pzoom.beam_controller(top.setup)
    for port in drawn.active_sinks:
        if port.domain == "message":
            top.msg_connect(other, "codeword", made, port.key)
    for port in drawn.active_sources:
        if port.domain == "message":
            top.msg_connect(made, port.key, other, "estimate")


@pytest.mark.parametrize(
    ("key", "parameters", "word"),
    [
        ("pzoom_pilot_source", {"sweeps": -1}, "sweeps"),
        ("pzoom_pilot_source", {"setup": 511}, "pzoom.Setup"),
        ("pzoom_ttd_beamformer", {}, "size <= 64"),
        ("pzoom_array_channel", {"user_m": "(1, 0, -3)"}, "user_m"),
        ("pzoom_array_channel", {"scatterers": "[(1, 0, 3)]"}, "scatterers"),
        ("pzoom_array_channel", {"reflectors": "[(0, -3, 0, 7)]"}, "reflectors"),
        ("pzoom_array_channel", {"shade": "[(0, 30, 20)]"}, "shade"),
        ("pzoom_array_channel", {"model": "file"}, "path"),
        ("pzoom_localization_sink", {"limit": -1}, "limit"),
        ("pzoom_frame_sync", {}, "Turn on Preamble"),
        ("pzoom_receiver", {}, "preamble"),
        ("pzoom_transmitter", {"backoff_db": -3}, "backoff_db"),
        ("pzoom_recording_source", {}, "path"),
        ("pzoom_data_receiver", {"data_symbols": 0}, "data_symbols"),
        ("pzoom_display", {}, "Can't generate"),
    ],
)
def test_a_bad_parameter_is_marked(canvas, key, parameters, word):
    assert word in canvas.errors(canvas.add(key, **parameters))


def test_the_transmitter_follows_a_variable(canvas):
    canvas.set(canvas.setup, preamble=True)
    canvas.add("variable", "depth_m", value=14)
    sender = canvas.add("pzoom_transmitter", user_m="(2, 0, depth_m)", sweeps=1)
    listener = canvas.add("pzoom_receiver", "listener", skip=False)
    canvas.graph.connect(sender.sources[0], listener.sinks[0])
    top = canvas.build()
    top.set_depth_m(8)
    top.run()
    assert math.dist(top.listener.latest().position_m, (2, 0, 8)) < 0.4


def test_the_array_channel_plays_a_chosen_user_of_a_file(canvas, tmp_path):
    setup, users_m = pzoom.Setup(), [(3, 0, 9), (-4, 0, 7)]
    channels = [pzoom.Channel.from_geometry(setup, each) for each in users_m]
    np.savez(
        tmp_path / "two.npz",
        fc=setup.carrier_hz,
        elem_pos=setup.array.positions_m,
        a=[each.gains for each in channels],
        tau=[each.delays_s for each in channels],
    )
    canvas.add("variable", "who", value=0)
    chain = [
        canvas.add("pzoom_pilot_source", "source", sweeps=1),
        canvas.add(
            "pzoom_array_channel", model="file", path=tmp_path / "two.npz", user_index="who"
        ),
        canvas.add("pzoom_energy_detector", "detector"),
        canvas.add("pzoom_localization_sink", "sink"),
    ]
    for first, second in itertools.pairwise(chain):
        canvas.graph.connect(first.sources[0], second.sinks[0])
    top = canvas.build()
    top.set_who(1)
    top.run()
    assert math.dist(top.sink.latest().position_m, users_m[1]) < 0.4
