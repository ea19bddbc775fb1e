# SPDX-License-Identifier: GPL-3.0-or-later
"""Several `pzoom rx` on one `pzoom tx`, on loopback."""

import math
import re
from pathlib import Path

import pytest
import zmq

from pzoom.flowgraphs.named_feedback import RoundClient
from pzoom.flowgraphs.sockets import Sender
from pzoom.training.round_numbers import LOAN_S, RoundNumbers

MANUAL = (Path(__file__).parents[2] / "docs" / "radios" / "radios.md").read_text()
SMALL = "--elements", 127, "--subcarriers", 63
PLACES_M = {"anna": (3, 0, 14), "ben": (-5, 0, 20)}
REQUEST = {"round": 1, "beams": [[0.1, 0, 0.5, 0, 0]]}


def test_two_receivers_each_measure_their_own_beam(background, ports):
    """A beam on the other user would bring next to nothing."""
    commands = re.findall(r"^\$ pzoom (.*)", MANUAL, re.M)
    free = dict(zip(("5555", "5556", "5558"), map(str, ports), strict=True))
    send, *receive = (
        re.sub(r"555\d", lambda port: free[port[0]], each).split() for each in commands
    )
    tx = background(*send, "--snr-db", 55).until("sending")
    receivers = [background(*words) for words in receive]
    results = {name: each.end(None)[0] for name, each in zip(PLACES_M, receivers, strict=True)}
    aims, said = tx.end()
    for name, estimates in results.items():
        assert len(estimates) == 10
        for each in estimates:
            assert (each["user"], each["verified"]) == (name, True)
            assert each["focused_energy"] > 0.8 * 10**-1.2, "a good beam, less the back-off"
            assert each["position_m"] == pytest.approx(PLACES_M[name], abs=0.5)
    assert results["ben"][-1]["track"]["status"] == "tracking"
    assert {each["user"] for each in aims} == PLACES_M.keys()
    for each in aims:
        assert each["range_m"] == pytest.approx(math.hypot(*PLACES_M[each["user"]]), abs=0.5)
    assert "refused requests: 0, users: 2" in said


def test_an_earlier_release_is_understood_and_keeps_its_round_numbers(background, ports, context):
    words = "--feedback", ports[1], "--delays", ports[2], "--rate", 1e5
    tx = background("tx", "--device", f"zmq:{ports[0]}", *SMALL, *words).until("sending")
    tables, old = context.socket(zmq.SUB), context.socket(zmq.PUSH)
    tables.subscribe(b"")
    tables.connect(f"tcp://127.0.0.1:{ports[2]}")
    tables.recv()
    old.connect(f"tcp://127.0.0.1:{ports[1]}")
    for kind, body in (
        ("estimate", {"direction": [0.1, 0], "range_m": 2}),
        ("request", REQUEST | {"round": 5}),
    ):
        old.send_json({"version": 1, "kind": kind, "body": body})
    while not (number := tables.recv_json()["body"]["round"]):
        pass
    aims, said = tx.end()
    assert number == 5
    assert aims == [{"user": None, "direction": [0.1, 0], "range_m": 2}]
    assert "dropped messages: 0" in said


def test_a_transmitter_that_never_answers_gets_the_receivers_own_numbers(
    ports, context, monkeypatch
):
    monkeypatch.setattr("pzoom.flowgraphs.named_feedback.ANSWER_S", 0)
    old, said = context.socket(zmq.PULL), []
    old.bind(f"tcp://127.0.0.1:{ports[0]}")
    sender = Sender(f"tcp://127.0.0.1:{ports[0]}", "me")
    assert sender.connected(60)
    client = RoundClient(sender, said.append)
    numbers = [client.reserve(REQUEST | {"round": each}, False) for each in (1, 2)]
    sender.close()
    assert (numbers, len(said)) == ([None, 2], 1)
    messages = [old.recv_json() for _ in numbers]
    assert [(each["version"], each["user"]) for each in messages] == [(1, "me")] * 2
    assert messages[1]["body"] == REQUEST | {"round": 2}


def test_no_two_receivers_hold_one_number():
    numbers = RoundNumbers()
    held = [numbers.lend(name, False, 0) for name in "abcdefgh"]
    assert (sorted(held[:7]), held[7]) == ([1, 2, 3, 4, 5, 6, 7], None)
    assert [numbers.lend(name, False, LOAN_S - 1) for name in "abcdef"] == held[:6]
    assert numbers.lend("h", False, LOAN_S + 1) == held[6]
    assert numbers.lend("g", False, LOAN_S + 1) is None


def test_a_round_that_may_still_come_is_not_taken_for_the_next():
    numbers = RoundNumbers()
    first = numbers.lend("a", False, 0)
    later = [numbers.lend("a", True, 10), *(numbers.lend(name, False, 11) for name in "bcdefg")]
    assert first not in later


def test_an_earlier_release_has_the_numbers_to_itself_while_it_asks():
    numbers = RoundNumbers()
    mine = numbers.lend("new", False, 0)
    assert not numbers.claim(mine, 1), "the holder would take that round for its own"
    assert numbers.lend("new", False, 1) is None
    assert numbers.claim(mine, 2)
    assert numbers.lend("new", False, 3 + LOAN_S) == mine
