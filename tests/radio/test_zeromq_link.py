# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom tx` and `pzoom rx` as two processes on loopback."""

import datetime
import json
import signal
import socket

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr

import pzoom
from pzoom.flowgraphs.sockets import encoded, endpoint
from pzoom.flowgraphs.sounding import sounding_source
from pzoom.training.feedback import feedback_fields

SMALL = "--elements", 127, "--subcarriers", 63


def test_two_processes_close_the_loop_and_the_recording_agrees(background, cli, ports, context):
    link = "--device", f"zmq:{ports[0]}", "--feedback", ports[1], "--confirm", 2
    tx = background("tx", *link, "--rate", 5e5, "--user", 3, 0, 14, "--snr-db", 55)
    tx.until("sending")
    # This socket stays open, so its messages are queued before the receiver has even started.
    stray = context.socket(zmq.PUSH)
    stray.connect(f"tcp://127.0.0.1:{ports[1]}")
    bad = [
        {"version": 3, "kind": "estimate", "body": {}},
        {"version": 1, "kind": "request", "body": {"round": 1, "beams": [[0, 0, "near", 0, 0]]}},
        {"version": 1, "kind": "request", "body": {"round": 9, "beams": [[0, 0, 0, 0, 0]]}},
        {"version": 1, "kind": "estimate", "body": {"direction": [3, 0], "range_m": 1}},
    ]
    for message in b"\xff not JSON", b"[]", *(json.dumps(each).encode() for each in bad):
        stray.send(message)
    tx.until("dropped a message")
    results = cli.json("rx", *link, "--frames", 3, "--record", "run")
    focused, said = tx.end(signal.SIGTERM)
    assert "dropped messages: 6" in said
    assert [each["frame"] for each in results] == [0, 1, 2]
    for each in results:
        assert each["position_m"] == pytest.approx([3, 0, 14], abs=0.3)
        assert each["pilots"] > 1
        assert each["focused_energy"] > 0.95 * 10**-1.2, "a perfect beam, less the back-off"
    assert focused[0]["range_m"] == pytest.approx(results[0]["range_m"])
    replayed = {each["sample"]: each for each in cli.json("locate", "run")}
    for each in results:
        assert all(
            replayed[each["sample"]][key] == each[key] for key in ("range_m", "focused_energy")
        )


def test_requests_for_codewords_close_the_loop_and_are_replayed(background, cli, ports):
    """Three pilots of phases alone say little in so narrow a band, so more must be aimed."""
    hardware = *SMALL, "--hardware", "phase", "--phase-bits", 5, "--bandwidth", 1e8
    link = "--device", f"zmq:{ports[0]}", "--feedback", ports[1], *hardware, "--coded-pilots", 3
    tx = background("tx", *link, "--rate", 2e5, "--user", 0.5, 0, 2, "--snr-db", 35)
    tx.until("sending")
    results = cli.json("rx", *link, "--frames", 4, "--record", "run")
    assert "dropped messages: 0, dropped requests: 0" in tx.end()[1]
    rounds = json.loads((cli.folder / "run.sigmf-meta").read_text())["global"]["pzoom:rounds"]
    assert any("weights_real" in each["beams"][0] for each in rounds)
    replayed = {each["sample"]: each for each in cli.json("locate", "run")}
    assert min(abs(each["direction"][0] - 0.5 / 4.25**0.5) for each in results) < 0.01
    for each in results:
        assert replayed[each["sample"]]["direction"] == pytest.approx(each["direction"])


def test_only_a_request_for_codewords_needs_version_2():
    setup = pzoom.Setup(elements=8, subarray=2)
    requests = feedback_fields(1, [pzoom.Beam(0.1)]), feedback_fields(1, setup.sweep)
    assert [json.loads(encoded("request", each))["version"] for each in requests] == [1, 2]


def test_an_analog_array_gets_the_plain_pilot_and_a_table_for_each_frame(
    background, ports, context
):
    words = "--mode", "analog", "--delays", ports[1], "--rate", 2e5, "--interleave", 2
    tx = background("tx", "--device", f"zmq:{ports[0]}", *SMALL, *words).until("sending")
    samples, tables = (context.socket(zmq.SUB) for _ in range(2))
    for each, port in zip((samples, tables), ports, strict=False):
        each.subscribe(b"")
        each.connect(f"tcp://127.0.0.1:{port}")
    bodies = [tables.recv_json()["body"] for _ in range(4)]
    stream = np.frombuffer(b"".join(samples.recv() for _ in range(8)), np.complex64)
    tx.end()
    setup = pzoom.Setup(elements=127, subcarriers=63, interleave=2, preamble=True)
    assert np.diff([each["sample"] for each in bodies]).tolist() == [setup.frame.length] * 3
    assert sorted(each["index"] for each in bodies) == [0, 0, 1, 1]
    # The paper's delays: p = 11 carrier periods from each element to the next.
    first = next(each for each in bodies if each["index"] == 0)
    np.testing.assert_allclose(first["delays_s"], np.arange(127)[::-1] * 11 / 30e9, atol=1e-15)
    assert np.sqrt(np.mean(np.abs(stream[stream != 0]) ** 2)) == pytest.approx(10**-0.6, rel=0.02)


def test_rx_drops_malformed_samples_and_stops_at_a_signal(background, cli, ports, context):
    cli.json("train", *SMALL, "--user", 0.5, 0, 2, "--record", "sent")
    publisher = context.socket(zmq.XPUB)
    publisher.bind(f"tcp://127.0.0.1:{ports[0]}")
    feedback = context.socket(zmq.PULL)
    feedback.bind(f"tcp://127.0.0.1:{ports[1]}")
    link = "--device", f"zmq:{ports[0]}", "--feedback", ports[1]
    rx = background("rx", *link, *SMALL, "--record", "got").until("receiving")
    publisher.recv()
    samples = (cli.folder / "sent.sigmf-data").read_bytes()
    for message in b"odd", b"", np.full(4, np.nan, np.float32).tobytes(), samples:
        publisher.send(message)
    assert [feedback.recv_json()["kind"] for _ in range(2)] == ["request", "estimate"]
    results, said = rx.end()
    assert "dropped messages: 3" in said
    assert results[0]["position_m"] == pytest.approx([0.5, 0, 2], abs=0.1)
    got = (cli.folder / "got.sigmf-data").read_bytes()
    assert got and samples.startswith(got)


def test_both_ends_stop_by_themselves(cli, ports):
    sent = cli("tx", "--device", f"zmq:{ports[0]}", *SMALL, "--frames", 3, "--delays", ports[1])
    heard = cli("rx", "--device", f"zmq:{ports[0]}", *SMALL, "--duration", 0.1)
    assert (sent.returncode, heard.returncode, sent.stdout, heard.stdout) == (0, 0, "", "")
    assert "no frame was found" in heard.stderr
    assert "start pzoom rx before" in sent.stderr


def test_five_sweeps_all_arrive_and_the_recording_is_dated_by_the_first(background, cli, ports):
    link = "--device", f"zmq:localhost:{ports[0]}"
    rx = background("rx", *link, "--frames", 5, "--record", "run").until("receiving")
    before = datetime.datetime.now(datetime.UTC)
    assert cli("tx", *link, "--frames", 5, "--user", 3, 0, 14, "--snr-db", 55).returncode == 0
    results, _ = rx.end(None)
    assert len(results) == 5
    assert all(each["position_m"] == pytest.approx([3, 0, 14], abs=0.7) for each in results)
    (capture,) = json.loads((cli.folder / "run.sigmf-meta").read_text())["captures"]
    stamp = datetime.datetime.fromisoformat(capture["core:datetime"])
    assert before < stamp < datetime.datetime.now(datetime.UTC)


@pytest.mark.parametrize("command", ["rx", "calibrate"])
def test_swapped_i_and_q_are_put_right(background, cli, ports, context, command):
    setup = pzoom.Setup(elements=127, subcarriers=63, preamble=True)
    channel = pzoom.Channel.from_geometry(setup, (0.5, 0, 2))
    if command == "rx":
        source, words = pzoom.transmitter(setup, "emulated", channel=channel), ("--record", "run")
    else:
        source, words = (
            sounding_source(setup, 1, 12),
            ("--mode", "emulated", "--output", "cal.json"),
        )
    graph, sent = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, blocks.head(gr.sizeof_gr_complex, 40 * setup.frame.length), sent)
    graph.run()
    # An echo makes the band lopsided, so that its mirror image is another.
    samples = np.convolve(sent.data(), [1, 0.2j * (command == "calibrate")]).astype(np.complex64)
    publisher = context.socket(zmq.XPUB)
    publisher.bind(f"tcp://127.0.0.1:{ports[0]}")
    link = "--device", f"zmq:{ports[0]}", *SMALL
    listener = background(command, *link, *words, "--swap-iq", "--frames", 1, "--json")
    publisher.recv()
    publisher.send((samples.imag + 1j * samples.real).astype(np.complex64).tobytes())
    (result,), _ = listener.end(None)
    if command == "rx":
        for each in result, cli.json("locate", "run")[0]:
            assert each["position_m"] == pytest.approx([0.5, 0, 2], abs=0.1)
    else:
        band = np.abs(1 + 0.2j * np.exp(-2j * np.pi * np.arange(-31, 32) / 80))
        np.testing.assert_allclose(result["band_gain"], band / np.mean(band**2) ** 0.5, atol=0.01)


def test_sockets_are_on_loopback_unless_a_host_is_given():
    assert endpoint("--feedback", "5556") == "tcp://127.0.0.1:5556"
    assert endpoint("--feedback", "lab-pc:5556") == "tcp://lab-pc:5556"


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another port" in cli.refusal("tx", "--device", f"zmq:{taken.getsockname()[1]}")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["tx"], "--device"),
        (["tx", "--device", "soapy:", "--frequency", 1e9], "in full"),
        (["tx", "--device", "soapy:driver=air"], "--frequency"),
        (
            ["tx", "--device", "soapy:driver=air", "--frequency", 1e9, "--mode", "digital"],
            "--carrier",
        ),
        (["tx", "--device", "zmq:5555", "--mode", "analog"], "--delays"),
        (["rx", "--device", "zmq:99999"], "HOST:PORT"),
        (["rx", "--device", "zmq:5555", "--confirm", 2], "--feedback"),
    ],
)
def test_nothing_is_opened_on_bad_options(cli, air, words, cause):
    assert cause in cli.refusal(*words)


def test_with_one_channel_the_band_alone_is_calibrated(background, cli, ports):
    link = "--device", f"zmq:{ports[0]}", "--feedback", ports[1], *SMALL
    tx = background("tx", *link, "--calibrate", "--rate", 5e5).until("sending")
    (saved,) = cli.json("calibrate", *link, "--mode", "emulated", "--output", "cal.json")
    tx.until("samples a second").end()
    assert (saved["channel_gain"], saved["channel_delay_s"]) == ([1], [0])
    np.testing.assert_allclose(saved["band_gain"], 1, atol=1e-3)
    assert "--force" in cli.refusal(
        "calibrate", *link, "--mode", "emulated", "--output", "cal.json"
    )
