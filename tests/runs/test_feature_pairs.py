# SPDX-License-Identifier: GPL-3.0-or-later
"""Every pair of features works, as geometry shows, or is refused by name.

To add a value, give it its scenario keys in `FEATURES`, and put any pair that cannot work in
`REFUSED`. The cases follow from those two tables.
"""

import functools
import itertools
import json
import math
import operator
import os
import queue
import random
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import wavfile
from streams import samples, source
from truth import direct_sum, responses

import pzoom
from pzoom.analysis.placed import placed
from pzoom.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
# A line along y on a room's wall, with gaps, and with every element a little off its place.
WALL_M = np.array([4, 1, 2]) + np.outer(np.delete(np.arange(36), [3, 11, 12, 29]), [0, 0.005, 0])
WALL_M += np.random.default_rng(0).normal(0, 2e-4, WALL_M.shape)
BUILT_IN = "closed-form", "fit", "coherent", "joint", "auto"
OWN_ESTIMATOR = """import pzoom

def own_estimator(pattern):
    found = pzoom.locate(pattern, "joint")
    return pzoom.Estimate(found.status, found.point, found.range_std_m, found.angle_std_deg)
"""

FEATURES = {
    "layout": {
        "line": {"elements": 32, "user_m": [0.12, 0, 0.4]},
        "plane": {"elements": "10x8", "user_m": [0.03, 0.02, 0.11]},
        "irregular": {"positions_m": WALL_M.tolist(), "facing": "-x", "user_m": [3.6, 1.2, 2]},
    },
    "direction": {
        "downlink": {},
        "digital_uplink": {"uplink": True, "mode": "digital"},
        "analog_uplink": {"uplink": True, "mode": "analog"},
    },
    "hardware": {
        **{name: {"hardware": name} for name in ("delay", "delay-phase", "phase")},
        "subarrays": {"subarray": 2, "phase_bits": 4, "delay_step_s": 20e-12},
    },
    "training": {
        "sweep": {"training": "sweep"},
        "coded": {"training": "coded"},
        "own_pilots": {"pilots": "own.npz"},
    },
    "estimator": {
        **{name: {"estimator": name} for name in BUILT_IN},
        "own_estimator": {"estimator": "mine:own_estimator"},
    },
    "task": {"train": {}, "link": {}, "track": {"preamble": True}, "replay": {"preamble": True}},
    "interface": {"command": {}, "python": {}, "blocks": {}},
}
# What the refusal must say.
REFUSED = {
    ("digital_uplink", "link"): "uplink",
    ("analog_uplink", "link"): "uplink",
    ("coded", "closed-form"): "closed-form",
    ("own_pilots", "closed-form"): "closed-form",
}
# Where the answer names another estimator than the one that was chosen.
ANSWERED_BY = {
    ("auto",): ["fit", "joint"],
    ("irregular", "closed-form"): ["fit"],
    ("own_estimator",): ["own_estimator"],
}
COMMON = {"subcarriers": 63, "snr_db": 55, "seed": 3}
PERIOD_S, SWEEPS = 0.01, 6
PACKET = b"near field"


def pairs_of(case):
    return set(itertools.combinations(case, 2))


def covering_cases():
    """Working cases that hold all other pairs, found greedily, and two for each refusal."""
    cases = list(itertools.product(*FEATURES.values()))
    working = [each for each in cases if not pairs_of(each) & REFUSED.keys()]
    wanted = set().union(*map(pairs_of, cases)) - REFUSED.keys()
    random.Random(1).shuffle(working)
    while wanted:
        best = max(working, key=lambda each: len(pairs_of(each) & wanted))
        assert pairs_of(best) & wanted, f"no working case can hold {wanted}"
        wanted -= pairs_of(best)
        yield best
    for pair in REFUSED:
        alone = (each for each in cases if pairs_of(each) & REFUSED.keys() == {pair})
        # By the command and from Python, since the interface is the last feature.
        yield from itertools.islice(alone, 2)


class Case:
    """One value of each feature. A method `TASK_by_INTERFACE` returns the last JSON object."""

    def __init__(self, values, capfd):
        self.keys, self._capfd = dict(COMMON), capfd
        for table, value in zip(FEATURES.values(), values, strict=True):
            self.keys |= table[value]
        self.mode, self.estimator = self.keys.pop("mode", None), self.keys["estimator"]
        # A recording names no code, so its reader must.
        self.own = {} if self.estimator in BUILT_IN else {"estimator": self.estimator}
        self.mode_words = ["--mode", self.mode] if self.mode else []
        Path("mine.py").write_text(OWN_ESTIMATOR)
        if "pilots" in self.keys:
            self.save_pilots()
        with Path("case.toml").open("w") as file:
            file.writelines(f"{key} = {json.dumps(each)}\n" for key, each in self.keys.items())
        self.scenario = pzoom.load_scenario("case.toml")
        self.setup, self.pose = self.scenario.setup, self.scenario.users.pose
        self.user_m = self.pose.to_array_frame(self.keys["user_m"])
        self.streams = self.setup.array.size if self.mode == "digital" else 1

    def save_pilots(self):
        """Random phases, and random delays that are alike in each subarray."""
        keys = {key: each for key, each in self.keys.items() if key != "pilots"}
        book, rng = pzoom.Scenario(**keys).setup.codebook, np.random.default_rng(0)
        phases, delays = rng.random((2, 6, book.array.size))
        delays_s = delays[:, book.subarrays] * min(4e-9, book.hardware.reach_s)
        weights = np.exp(2j * np.pi * phases)
        np.savez("own.npz", format_version=1, delays_s=delays_s, weights=weights)

    def channel(self):
        return pzoom.Channel.from_geometry(self.setup, self.user_m)

    def gain(self, focus_m):
        """Of a beam on that place, by a direct sum, over that of a perfect one."""
        word = self.setup.codeword(pzoom.Beam(*pzoom.Point.at(focus_m)))
        channel, frequencies_hz = self.channel(), self.setup.band.frequencies_hz
        power = np.abs(direct_sum(channel, word, frequencies_hz)) ** 2
        return power.mean() / (np.abs(responses(channel, frequencies_hz)) ** 2).sum(axis=0).mean()

    def command(self, *words):
        """Run in this process. A command takes over descriptor 1, so that is put back."""
        self._capfd.readouterr()
        output = os.dup(1)
        status = main([*map(str, words), "--json"])
        os.dup2(output, 1)
        os.close(output)
        printed, said = self._capfd.readouterr()
        if status == 2:
            raise pzoom.InputError(said)
        assert status == 0, said
        return json.loads(printed.splitlines()[-1])

    def fields(self, estimate):
        assert estimate.pattern.setup == self.setup
        # Blocks and a `Link` answer in the array's own frame.
        return (estimate if hasattr(estimate, "pose") else placed(estimate, self.pose)).to_dict()

    def receive(self, graph, samples, **options):
        """Connect the whole receiver to a block that gives raw samples."""
        if self.mode == "digital":
            self.receiver = pzoom.array_receiver(self.setup, self.estimator, **options)
        else:
            self.receiver = pzoom.receiver(self.setup, self.estimator, focus=True, **options)
        for port in range(self.streams):
            graph.connect((samples, port), (self.receiver, port))

    def air(self, seed=1):
        """By reciprocity, an analog array that receives is the array channel too."""
        kind = pzoom.uplink_channel if self.mode == "digital" else pzoom.array_channel
        return kind(self.setup, self.channel(), snr_db=COMMON["snr_db"], seed=seed)

    def train_by_command(self):
        return self.command("train", "case.toml", *self.mode_words)

    def train_by_python(self):
        return self.fields(self.scenario.train(mode=self.mode)[0])

    def train_by_blocks(self):
        setup, graph, air = self.setup, gr.top_block(), self.air()
        if self.mode == "digital":
            graph.connect(pzoom.pilot_source(setup, 1), air)
            self.receive(graph, air, limit=1)
            graph.run()
            return self.fields(self.receiver.latest())
        pilots, detector = pzoom.pilot_source(setup, on_request=True), pzoom.energy_detector(setup)
        sink = pzoom.localization_sink(setup, self.estimator, focus=True, values=True, limit=1)
        controller = pzoom.beam_controller(setup)
        graph.connect(pilots, air, detector, sink)
        graph.connect((detector, 1), (sink, 1))
        graph.msg_connect(sink, "feedback", controller, "feedback")
        graph.msg_connect(controller, "pilots", pilots, "pilots")
        graph.msg_connect(pilots, "alive", controller, "alive")
        pilots.send_sweep()
        graph.run()
        assert sink.error is None
        return self.fields(sink.latest())

    def link_by_command(self):
        found = self.command("link", "case.toml", "--duration", PERIOD_S)
        assert (found["packets"], found["packet_errors"]) == (1, 0)
        return found

    def link_by_python(self):
        options = {key: self.keys[key] for key in ("estimator", "snr_db", "seed")}
        (burst,) = pzoom.Link(self.setup, [pzoom.Walker(self.user_m)], **options).step([PACKET])
        assert burst.received.packet == PACKET
        return {**self.fields(burst.estimate), "gain": burst.gain}

    def link_by_blocks(self):
        found, graph, frames = self.train_by_blocks(), gr.top_block(), queue.SimpleQueue()
        controller = pzoom.beam_controller(self.setup)
        sender = pzoom.data_transmitter(self.setup, wait_for_beam=True)
        listener = pzoom.data_receiver(self.setup, on_frame=frames.put)
        graph.msg_connect(controller, "codeword", sender, "codeword")
        graph.connect(sender, self.air(), listener)
        sender.send(PACKET)
        controller.to_basic_block()._post(pmt.intern("estimate"), pmt.to_pmt(found))
        graph.start()
        try:
            frame = frames.get(timeout=60)
        finally:
            graph.stop()
            graph.wait()
        assert frame.packet == PACKET and frame.signal > 0.5 * self.gain(self.user_m)
        return found

    @functools.cached_property
    def rate_hz(self):
        """That of walk.wav, in which the user walks aside by a twentieth of their range."""
        self.velocity_mps = np.cross([0, 0.05, 0], self.user_m) / (SWEEPS * PERIOD_S)
        parts = []
        for sweep in range(SWEEPS):
            self.user_m = self.user_m + self.velocity_mps * PERIOD_S
            chain = pzoom.pilot_source(self.setup, 1), self.air(sweep)
            part = samples(*chain, outputs=[complex] * self.streams)
            length = self.setup.frame.length if self.mode == "digital" else None
            parts.append(np.pad(part[:, :length], ((0, 0), (100, 100))))
        rate_hz = round(parts[0].shape[1] / PERIOD_S)
        tracks = np.ascontiguousarray(np.hstack(parts).T, np.complex64).view(np.float32)
        wavfile.write("walk.wav", rate_hz, tracks / 4)
        return rate_hz

    def track_by_command(self):
        words = "--scenario", "case.toml", "--track", "--rate", self.rate_hz, *self.mode_words
        return self.command("locate", "walk.wav", *words)

    def track_by_python(self):
        options = {"track": True, "rate_hz": self.rate_hz, "mode": self.mode}
        return self.fields(pzoom.replay("walk.wav", self.scenario, **options)[-1])

    def track_by_blocks(self):
        rate_hz, (_, tracks) = self.rate_hz, wavfile.read("walk.wav")
        graph, capture = gr.top_block(), blocks.deinterleave(gr.sizeof_gr_complex)
        graph.connect(source(tracks.view(np.complex64).ravel()), capture)
        self.receive(graph, capture, track=True, rate_hz=rate_hz)
        graph.run()
        return self.fields(self.receiver.latest())

    def replayed(self, live, again):
        for key in "status", "pilots", "verified", "estimator":
            assert again[key] == live[key]
        assert again["direction"] == pytest.approx(live["direction"], abs=1e-4)
        return again

    def replay_by_command(self):
        live = self.command("train", "case.toml", "--record", "run", "--force", *self.mode_words)
        words = [each for key, value in self.own.items() for each in (f"--{key}", value)]
        return self.replayed(live, self.command("locate", "run", *words))

    def record(self):
        return self.scenario.train(mode=self.mode, record="run", force=True)[0].to_dict()

    def replay_by_python(self):
        return self.replayed(self.record(), self.fields(pzoom.replay("run", **self.own)[0]))

    def replay_by_blocks(self):
        live, graph = self.record(), gr.top_block()
        self.receive(graph, recording := pzoom.recording_source("run"))
        graph.run()
        assert recording.setup == self.setup
        return self.replayed(live, self.fields(self.receiver.latest()))


@pytest.mark.parametrize("values", list(covering_cases()), ids="/".join)
def test_each_pair_works_or_is_refused_by_name(values, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    chosen = dict(zip(FEATURES, values, strict=True))
    run = operator.methodcaller("{task}_by_{interface}".format(**chosen))
    for pair in pairs_of(values) & REFUSED.keys():
        with pytest.raises(pzoom.InputError, match=REFUSED[pair]):
            run(Case(values, capfd))
        return
    found = run(case := Case(values, capfd))
    assert (found["status"], found["doubts"]) == ("ok", []), found["reason"]
    found_m = case.pose.to_array_frame(found["position_m"])
    truth_m = case.setup.array.sees(case.user_m).position_m
    # Edges are coarse on so small an array.
    share, least_gain = (0.35, 0.7) if found["estimator"] == "closed-form" else (0.05, 0.95)
    assert math.dist(found_m, truth_m) < share * math.hypot(*truth_m)
    assert case.gain(found_m) > least_gain * case.gain(case.user_m)
    allowed = [named for held, named in ANSWERED_BY.items() if set(held) <= set(values)]
    assert found["estimator"] in (allowed[0] if allowed else [case.estimator])
    assert (found["pilots"] == 1) if case.streams > 1 else found["pilots"] >= len(case.setup.sweep)
    if chosen["task"] == "track":
        assert found["track"]["status"] == "tracking"
        velocity_mps = case.pose.axes @ found["track"]["velocity_mps"]
        assert velocity_mps @ case.velocity_mps > 0.5 * case.velocity_mps @ case.velocity_mps
    if chosen["interface"] == "command":
        same = getattr(case, "{task}_by_python".format(**chosen))()
        assert [key for key in same.keys() & found if same[key] != found[key]] == []
