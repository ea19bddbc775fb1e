# SPDX-License-Identifier: GPL-3.0-or-later
"""An analog array's calibration between two processes."""

import json

import numpy as np
import pytest
import zmq
from calibration import phase_error_deg

import pzoom
from pzoom.estimators.calibration.element_pilots import ElementPilots

ARRAY = "--elements", 63, "--subcarriers", 63
SPOT = "--user", 0.1, 0, 0.8


def test_an_emulated_array_is_calibrated_over_radios_and_then_trains(air, background, cli, ports):
    phases_deg = np.random.default_rng(1).uniform(-180, 180, 63)
    (cli.folder / "built.toml").write_text(f"phase_error_deg = {phases_deg.tolist()}\nsnr_db = 50")
    link = *ARRAY, "--frequency", 915e6, "--rate", 2e6, "--feedback", ports[0]
    tx = background("tx", "built.toml", *air(), *link, *SPOT, "--calibrate-array").until("pilots")
    radio = air(ppm=40, offset=3e4, dc=0.05, echo=0.2)
    words = "--mode", "emulated", "--frames", 3, "--output", "c.json"
    (saved,) = cli.json("calibrate", *radio, *link, *SPOT, *words)
    assert phase_error_deg(saved, np.exp(1j * np.radians(phases_deg))) < 2
    tx.until("samples a second")
    (found,) = cli.json("rx", *radio, *link, "--calibration", "c.json", "--frames", 1)
    tx.end()
    assert (found["status"], found["verified"]) == ("ok", True)
    assert found["position_m"] == pytest.approx([0.1, 0, 0.8], abs=0.02)


def test_a_real_array_gets_the_table_of_each_coded_pilot(background, ports):
    pilots = ElementPilots(pzoom.Setup(elements=63, subcarriers=63, preamble=True))
    link = "--device", f"zmq:{ports[0]}", "--rate", 1e5, "--delays", ports[1]
    tx = background("tx", *ARRAY, *link, "--mode", "analog", "--calibrate-array").until("pilots")
    with zmq.Context() as context, context.socket(zmq.SUB) as tables:
        tables.subscribe(b"")
        tables.rcvtimeo = 60_000
        tables.connect(f"tcp://127.0.0.1:{ports[1]}")
        bodies = [json.loads(tables.recv())["body"] for _ in pilots.order_on_air]
    tx.end()
    for body in bodies:
        word = pilots.codewords()[pilots.order_on_air[body["index"]]]
        np.testing.assert_allclose(body["delays_s"], word.delays_s)
    assert len({body["index"] for body in bodies}) > 1
