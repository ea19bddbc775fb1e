# SPDX-License-Identifier: GPL-3.0-or-later
"""A Simulation and a Link with no `with` statement, as the cells of a notebook use them."""

import math
import subprocess
import sys

import pytest

import pzoom

LINE = pzoom.Setup(elements=127, subcarriers=63)
UPLINK = pzoom.Setup(elements=16, subcarriers=31, uplink=True)
USERS_M = [(0.7, 0, 2), (-0.7, 0, 2), (0.1, 0, 2)]
# A cell that is run again and again, and an exit with the last objects still held.
RERUN = """
import os, pzoom
setup = pzoom.Setup(elements=127, subcarriers=63)
channel = pzoom.Channel.from_geometry(setup, (0.5, 0, 2))
for _ in range(6):
    simulation, link = pzoom.Simulation(setup), pzoom.Link(setup, [channel])
    assert simulation.train(channel).status == link.step()[0].estimate.status == "ok"
    print(len(os.listdir("/proc/self/task")))
"""


def channels(setup):
    return [pzoom.Channel.from_geometry(setup, each) for each in USERS_M]


@pytest.mark.parametrize(
    ("setup", "mode"),
    [
        (LINE.replace(confirm=2), None),
        (LINE.replace(preamble=True), None),
        (UPLINK, "analog"),
        (UPLINK.replace(preamble=True), "digital"),
    ],
)
def test_each_call_finds_its_own_user(setup, mode):
    def directions(simulation):
        return [simulation.train(each, 45).direction[0] for each in channels(setup)]

    loose = directions(pzoom.Simulation(setup, mode=mode))
    assert loose == pytest.approx([x / math.hypot(x, z) for x, _, z in USERS_M], abs=0.01)
    if not setup.preamble:
        with pzoom.Simulation(setup, mode=mode) as held:
            assert directions(held) == pytest.approx(loose, abs=1e-6)


def test_a_link_goes_on_before_within_and_after_a_with_statement(capfd):
    link = pzoom.Link(LINE, channels(LINE)[:2])
    bursts = link.step() + link.step()
    with link:
        bursts += link.step()
    bursts += link.step()
    assert all(each.received.packet == each.sent for each in bursts)
    assert link.time_s == pytest.approx(0.04)
    assert capfd.readouterr() == ("", "")


def test_cells_that_are_run_again_leave_no_threads_and_python_exits():
    done = subprocess.run([sys.executable, "-c", RERUN], capture_output=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, b"")
    first, *_, last = map(int, done.stdout.split())
    # Either flowgraph has five threads or more. One that was joined may be listed a moment longer.
    assert last < first + 5


def test_after_ctrl_c_no_call_gets_the_answer_of_the_last(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    simulation, (first, second, _) = pzoom.Simulation(LINE), channels(LINE)
    with pytest.raises(pzoom.InputError):
        simulation.train(channels(UPLINK)[0])
    assert simulation.train(first).status == "ok"
    monkeypatch.setattr(pzoom.Simulation, "_train_by_tags", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simulation.train(first)
    with pytest.raises(RuntimeError, match="make a new Simulation"):
        simulation.train(second)
