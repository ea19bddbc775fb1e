# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block goes on after lock() and unlock(), after stop() and start(), and in a second run."""

import gc
import json
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr
from streams import detected, frame_tag, samples, source

import pzoom
from pzoom.blocks.recording_tap import recording_tap
from pzoom.flowgraphs.delay_feed import delay_feed

# Two pilots a sweep, so that a restart can fall between them.
PLAIN = pzoom.Setup(elements=127, subcarriers=63, interleave=2)
FRAMED = PLAIN.replace(preamble=True)
SMALL = pzoom.Setup(elements=16, subcarriers=31, interleave=2, preamble=True)
USER_M = [0.5, 0.0, 2.0]
# Only a hang takes so long.
PATIENCE_S = 60


def channel(setup):
    return pzoom.Channel.from_geometry(setup, USER_M)


class Rig:
    """A flowgraph, its estimates, and the last link before the receiving end, to rewire."""

    def __init__(self):
        self.graph, self.blocks, self.estimates = gr.top_block(), [], []
        self._arrived = threading.Condition()
        # Too far for the array to tell the range.
        self.far = False

    def heard(self, estimate):
        with self._arrived:
            self.estimates.append(estimate)
            self._arrived.notify()

    def chain(self, *chain):
        self.blocks += chain
        self.graph.connect(*chain)
        self.link = chain[:2]

    def rewire(self):
        first, second = self.link
        self.graph.disconnect(first, second)
        self.chain(first, blocks.copy(gr.sizeof_gr_complex), second)

    def await_more(self, count):
        self.await_total(len(self.estimates) + count)

    def await_total(self, wanted):
        with self._arrived:
            assert self._arrived.wait_for(lambda: len(self.estimates) >= wanted, PATIENCE_S)

    def run(self):
        runner = threading.Thread(target=self.graph.run, daemon=True)
        runner.start()
        runner.join(PATIENCE_S)
        assert not runner.is_alive()

    def check(self):
        for each in self.estimates:
            assert each.direction[0] == pytest.approx(0.5 / np.hypot(0.5, 2), abs=0.01)
            assert self.far or each.position_m == pytest.approx(USER_M, abs=0.1)


def closed_loop(rig, sweeps, _folder, limit=0, kind=pzoom.localization_sink):
    """Of single blocks, on tags alone."""
    pilots, controller = pzoom.pilot_source(PLAIN, sweeps), pzoom.beam_controller(PLAIN)
    sink = kind(PLAIN, focus=not sweeps, limit=limit, on_estimate=rig.heard)
    array = pzoom.array_channel(PLAIN, channel(PLAIN))
    rig.chain(pilots, array, pzoom.energy_detector(PLAIN), sink)
    rig.graph.msg_connect(sink, "feedback", controller, "feedback")
    rig.graph.msg_connect(controller, "pilots", pilots, "pilots")
    rig.graph.msg_connect(pilots, "alive", controller, "alive")
    rig.blocks.append(controller)


def tracked(rig, sweeps, folder, limit=0):
    closed_loop(rig, sweeps, folder, limit, pzoom.user_tracker)


def synchronized(rig, sweeps, _folder):
    """Of single blocks; each element's signal is sent, and the user's is their weighted sum."""
    sync, array = pzoom.frame_sync(SMALL), pzoom.ttd_beamformer(SMALL)
    total = blocks.add_cc()
    sink = pzoom.localization_sink(SMALL, "closed-form", on_estimate=rig.heard)
    rig.chain(pzoom.pilot_source(SMALL, sweeps), array)
    # Across so small an array, the paths differ by a phase alone.
    paths_m = np.linalg.norm(SMALL.array.positions_m - USER_M, axis=1)
    for port, gain in enumerate(np.exp(-2j * np.pi * paths_m / SMALL.band.wavelength_m)):
        rig.chain((array, port), blocks.multiply_const_cc(gain / 4), (total, port))
    rig.chain(total, sync, pzoom.energy_detector(SMALL), sink)
    rig.far = True


def both_ends(rig, sweeps, _folder, limit=0):
    """The hierarchical blocks, with feedback. An endless transmitter makes the receiver skip."""
    sender = pzoom.transmitter(FRAMED, "emulated", channel=channel(FRAMED), sweeps=sweeps)
    live = dict.fromkeys(("closed_loop", "focus", "skip"), not sweeps)
    listener = pzoom.receiver(FRAMED, limit=limit, on_estimate=rig.heard, **live)
    rig.chain(sender, listener)
    for port in "feedback", "estimate":
        rig.graph.msg_connect(listener, port, sender, port)


def replayed(rig, sweeps, folder):
    sweep = samples(pzoom.pilot_source(FRAMED, 1), pzoom.array_channel(FRAMED, channel(FRAMED)))
    np.tile(sweep[0].astype(np.complex64), sweeps or 400).tofile(folder / "raw.bin")
    listener = pzoom.receiver(FRAMED, "closed-form", on_estimate=rig.heard)
    rig.chain(pzoom.recording_source(folder / "raw.bin"), listener)


def uplink(rig, setup, sweeps, array):
    """A user who only sends, and a stream from each element to `array`."""
    air = pzoom.uplink_channel(setup, channel(setup))
    rig.chain(pzoom.pilot_source(setup, sweeps), air)
    for port in range(setup.array.size):
        rig.graph.connect((air, port), (array, port))
    rig.blocks.append(array)
    rig.far = True


def analog_array(rig, sweeps, _folder):
    setup = SMALL.replace(preamble=False)
    combiner, controller = pzoom.ttd_combiner(setup), pzoom.beam_controller(setup)
    sink = pzoom.localization_sink(setup, focus=not sweeps, on_estimate=rig.heard)
    rig.chain(combiner, pzoom.energy_detector(setup), sink)
    uplink(rig, setup, sweeps, combiner)
    if not sweeps:
        rig.graph.msg_connect(sink, "feedback", controller, "feedback")
        rig.graph.msg_connect(controller, "pilots", combiner, "pilots")
        rig.blocks.append(controller)


def digital_array(rig, sweeps, _folder, preamble=True):
    setup = SMALL.replace(interleave=1, preamble=preamble)
    uplink(rig, setup, sweeps, pzoom.array_receiver(setup, skip=not sweeps, on_estimate=rig.heard))


def tagged_digital_array(rig, sweeps, folder):
    digital_array(rig, sweeps, folder, preamble=False)


def data_path(rig):
    """Its `estimates` are the frames that arrive."""
    sender = pzoom.data_transmitter(PLAIN, stream=True)
    listener = pzoom.data_receiver(PLAIN, on_frame=rig.heard)
    rig.chain(blocks.vector_source_b([7] * 64, True), sender)
    rig.chain(sender, listener)


WIRINGS = closed_loop, tracked, synchronized, both_ends, replayed
WIRINGS += analog_array, digital_array, tagged_digital_array


def relock(rig):
    rig.graph.lock()
    rig.graph.unlock()


def rewire(rig):
    rig.graph.lock()
    rig.rewire()
    rig.graph.unlock()


def restart(rig):
    rig.graph.stop()
    rig.graph.wait()
    rig.graph.start()


def test_these_flowgraphs_hold_every_public_block(tmp_path):
    rig = Rig()
    for wiring in WIRINGS:
        wiring(rig, 1, tmp_path)
    data_path(rig)
    wanted = {getattr(pzoom, name) for name in pzoom.__all__}
    wanted = {each for each in wanted if isinstance(each, type) and ".blocks." in each.__module__}
    assert len(wanted) >= 10
    assert wanted <= set(map(type, rig.blocks))


@pytest.mark.parametrize("interruption", [relock, rewire, restart])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_estimates_go_on_and_are_right(wiring, interruption, tmp_path):
    rig = Rig()
    wiring(rig, 0, tmp_path)
    rig.graph.start()
    try:
        for _ in range(3):
            rig.await_more(2)
            interruption(rig)
        # More than a receiver that skips may be behind by.
        rig.await_more(6)
    finally:
        rig.graph.stop()
        rig.graph.wait()
    rig.check()


@pytest.mark.parametrize("interruption", [relock, rewire, restart])
def test_data_goes_on_and_is_right(interruption):
    rig = Rig()
    data_path(rig)
    rig.graph.start()
    try:
        for _ in range(3):
            rig.await_more(2)
            interruption(rig)
        rig.await_more(20)
    finally:
        rig.graph.stop()
        rig.graph.wait()
    assert {frozenset(each.packet) for each in rig.estimates} == {frozenset([7])}


@pytest.mark.parametrize("wiring", WIRINGS)
def test_a_finite_flowgraph_runs_again(wiring, tmp_path):
    rig = Rig()
    wiring(rig, 3, tmp_path)
    for runs in 1, 2, 3:
        rig.run()
        assert len(rig.estimates) == 3 * runs
    rig.check()


@pytest.mark.parametrize("wiring", [closed_loop, tracked, both_ends])
def test_a_closed_loop_reaches_its_limit_in_each_run(wiring, tmp_path):
    rig = Rig()
    wiring(rig, 0, tmp_path, limit=2)
    for runs in 1, 2, 3:
        rig.run()
        assert [each.verified for each in rig.estimates] == [True] * 2 * runs
    rig.check()


def test_a_lock_does_not_extend_the_limit(tmp_path):
    rig = Rig()
    closed_loop(rig, 0, tmp_path, limit=12)
    rig.graph.start()
    rig.await_total(1)
    relock(rig)
    rig.graph.wait()
    assert len(rig.estimates) == 12


def test_a_sweep_is_not_made_of_frames_from_two_runs():
    """The first run ends after a sweep's first pilot, and the next begins with a second."""
    here, there = (
        detected(PLAIN, pzoom.pilot_source(PLAIN, 1), pzoom.array_channel(PLAIN, each))[0]
        for each in (channel(PLAIN), pzoom.Channel.from_geometry(PLAIN, [-1, 0, 2]))
    )
    rig, feed = Rig(), blocks.vector_source_f([])
    rig.chain(feed, pzoom.localization_sink(PLAIN, on_estimate=rig.heard))
    for frames, indices in ([there[0]], [0]), ([there[1], *here], [1, 0, 1]):
        tags = [frame_tag(k * PLAIN.subcarriers, 0, index) for k, index in enumerate(indices)]
        feed.set_data(np.concatenate(frames), tags)
        rig.run()
    assert len(rig.estimates) == 1
    rig.check()


def test_an_untagged_stream_is_counted_from_each_start():
    """The first run ends within a sweep's second frame."""
    sweep = samples(pzoom.pilot_source(PLAIN, 1), pzoom.array_channel(PLAIN, channel(PLAIN)))[0]
    rig, feed = Rig(), source(sweep[:-20])
    rig.chain(
        feed, pzoom.energy_detector(PLAIN), pzoom.localization_sink(PLAIN, on_estimate=rig.heard)
    )
    rig.run()
    feed.set_data(sweep)
    rig.run()
    assert len(rig.estimates) == 1
    rig.check()


def test_nothing_of_the_last_run_rings_on():
    for block in pzoom.array_channel(SMALL, channel(SMALL)), pzoom.ttd_beamformer(SMALL):
        outputs = [complex] * block.output_signature().max_streams()
        assert samples(source(np.ones(500)), block, outputs=outputs).any()
        assert not samples(source(np.zeros(500)), block, outputs=outputs).any()


def test_an_analog_array_gets_its_tables_in_a_second_run():
    rig, tables = Rig(), []
    sender, feed = (
        pzoom.transmitter(SMALL, "analog", sweeps=2),
        delay_feed(SMALL.codebook, tables.append),
    )
    rig.chain(sender, blocks.null_sink(gr.sizeof_gr_complex))
    rig.graph.msg_connect(sender, "delays", feed, "delays")
    rig.run()
    rig.run()
    assert [json.loads(each)["body"]["index"] for each in tables] == [0, 1] * 4


def test_a_restart_is_recorded_as_a_gap():
    events = []
    recorder = SimpleNamespace(write=events.extend, mark_gap=lambda: events.append("gap"))
    tap = recording_tap(recorder)
    samples(source([1, 2]), tap)
    samples(source([3]), tap)
    assert events == [1, 2, "gap", 3]


def test_finished_flowgraphs_give_back_their_buffers(tmp_path):
    """Each buffer is mapped from shared memory, of which a machine has few segments."""

    def mapped():
        gc.collect()
        return Path("/proc/self/maps").read_text().count(" rw-s ")

    setup, before = pzoom.Setup(elements=16, subcarriers=63), mapped()
    for uplink in False, True:
        pzoom.Scenario(setup, uplink=uplink).train(record=tmp_path / "run", force=True)
        pzoom.replay(tmp_path / "run")
    pzoom.Link(setup, [pzoom.Walker((0, 0, 1))]).step()
    graph, sender = gr.top_block(), pzoom.transmitter(SMALL, "analog", sweeps=1)
    graph.connect(sender, blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()
    del graph, sender
    assert mapped() <= before


def test_a_transmitter_runs_though_the_program_did_not_keep_it():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    gc.disable()
    try:
        graph.connect(pzoom.transmitter(SMALL, "analog", sweeps=1), sink)
        graph.run()
    finally:
        gc.enable()
    assert len(sink.data()) >= SMALL.frame.length
