# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit pilots by radio, sound or ZeroMQ."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.transmitter import BACKOFF_DB, radio_channels, transmitter
from pzoom.blocks.wav_sink import SAMPLE_BYTES
from pzoom.errors import InputError, whole
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.files.outputs import writable_path
from pzoom.files.scenario import GEOMETRY_KEYS, LEVEL_KEYS
from pzoom.flowgraphs.array_sounding import coded_source
from pzoom.flowgraphs.delay_feed import delay_feed
from pzoom.flowgraphs.ending import CLOSING_FRAMES, trailing_silence
from pzoom.flowgraphs.levels import fullest_backoff_db
from pzoom.flowgraphs.links import Device, Outlet
from pzoom.flowgraphs.sockets import Listener, Publisher, endpoint, sample_publisher
from pzoom.flowgraphs.sounding import sounding_source
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.runs.advice import warn_of_setup
from pzoom.runs.connection import Connection, SharedScenario, check_real_array
from pzoom.runs.settings import FileName, calibration_of
from pzoom.runs.tx_session import TxSession
from pzoom.runs.users import Users
from pzoom.signals.passband import fits_below
from pzoom.training.sharing import MOST_USERS
from pzoom.units import tally

# Its header counts in 32 bits.
MOST_WAV_BYTES = 4e9


def transmit(
    scenario: SharedScenario,
    connection: Connection,
    take: Callable[[dict[str, Any]], None],
    say: Callable[[str], None],
    stopping: AbstractContextManager[threading.Event],
    *,
    mode: str | None = None,
    frames: int | None = None,
    backoff_db: float | None = None,
    other_users: Sequence[tuple[str, Sequence[float]]] = (),
    delays: str | None = None,
    calibration: Calibration | FileName | None = None,
    calibrate: bool = False,
    calibrate_array: bool = False,
    force: bool = False,
) -> None:
    """Give `take` each aim that a receiver asks for, and `say` the progress, until stopped.

    stopping: is entered once the device is open, and gives the event that ends the run.
    frames: stop after so many sweeps.
    other_users: of an emulated array, each with a [HOST:]PORT to publish on, and a position.
    delays: the [HOST:]PORT on which to publish each frame's delay table.
    calibrate, calibrate_array: first send the pilots that measure the channels, or the elements.
    """
    setup, users, calibrate = scenario.setup, scenario.users, calibrate or calibrate_array
    mode = _mode(setup, mode, delays=delays, calibration=calibration, calibrate=calibrate)
    channels, device = radio_channels(setup, mode), connection.device_for(setup)
    if calibrate and calibration:
        raise InputError("`calibrate` measures what `calibration` would give; choose one")
    if mode != "emulated":
        _check_real(
            {**scenario.given, "other_users": other_users or None}, setup, device, mode, delays
        )
    address, limit_s = connection.feedback_address(setup), connection.limit_s()
    sweeps = 0 if frames is None else whole("`frames`", frames, 1)
    if len(other_users) >= MOST_USERS:
        raise InputError(f"a transmitter serves up to {MOST_USERS} users; give fewer")
    if other_users and "tx_power_dbm" in users.fields:
        raise InputError("`other_users` all have one SNR; give `snr_db` for `tx_power_dbm`")
    others = [next(iter(Users({**users.fields, "user_m": place}))) for _, place in other_users]
    publishers = [sample_publisher(endpoint("`other_users`", port)) for port, _ in other_users]
    options = {
        "backoff_db": BACKOFF_DB if backoff_db is None else backoff_db,
        "sweeps": sweeps,
        "calibration": calibration_of(calibration),
        "other_channels": [each.channel for each in others],
        **(_emulation(scenario, say) if mode == "emulated" else {}),
    }
    source = transmitter(setup, mode, **options)
    sounding = _sounding(setup, mode, calibrate_array, options) if calibrate else None
    tables = Publisher(endpoint("`delays`", delays)) if delays else None
    feed = delay_feed(setup.codebook, tables.send) if tables else None
    listener = Listener(address, say) if address else None
    if device.kind == "wav":
        _check_file(setup, device, channels, 0 if calibrate else sweeps)
        writable_path(device.arguments, force)
    listed = channels > 1 and not device.is_radio and users.order
    outlet = Outlet(device, setup, listed or range(channels))
    connection.report(outlet.radio)
    places_m = [*users.positions_m()[: mode == "emulated"], *(each.position_m for each in others)]
    warn_of_setup(setup, scenario.keys, places_m)
    gain_db = 0.0
    if outlet.radio and outlet.radio.full_scale and mode == "emulated" and backoff_db is None:
        # At the usual back-off, an emulated sweep would span three steps of an 8-bit converter.
        least_db = fullest_backoff_db(setup, options["channel"], users.snr_db, bool(address))
        say(f"the back-off is {least_db:.1f} dB, to fill the converter's 8 bits")
        gain_db = BACKOFF_DB - least_db
    with stopping as stop:
        session = TxSession(setup, outlet, listener, stop, time.monotonic() + limit_s)
        if sounding:
            say("sending the calibration's pilots")
            if not (measured := session.calibrate(sounding, channels, feed)):
                return
            source = transmitter(setup, mode, **{**options, "calibration": measured})
        elif sweeps and not session.await_subscriber():
            say("no receiver has connected; start pzoom rx before pzoom tx `frames`")
        say(f"sending at {device.tuning.rate_hz:.9g} samples a second")
        graph = outlet.graph(source, sweeps, gain_db)
        # Kept here, since a flowgraph holds no reference to a Python block.
        endings = [[trailing_silence(setup, 1, sweeps, 0)] if sweeps else [] for _ in publishers]
        for port, (ending, publisher) in enumerate(zip(endings, publishers, strict=True), 1):
            graph.connect((source, port), *ending, publisher)
        counts = session.train(source, graph, feed, take)
    outlet.close()
    for publisher in publishers:
        publisher.close()
    if tables:
        tables.close()
    say(tally(counts))
    if counts["clipped_samples"]:
        say("the signal clipped; raise `backoff_db`")


def _mode(setup: Setup, mode: str | None, **of_an_array: object) -> str:
    """A user sends the plain pilot on one channel, as the radio of an analog array does."""
    if not setup.uplink:
        return "emulated" if mode is None else mode
    for name, value in {"mode": mode, **of_an_array}.items():
        if value:
            raise InputError(
                f"with `uplink` the user only ever sends the plain pilot; leave out `{name}`"
            )
    return "analog"


def _check_real(
    given: dict[str, Any], setup: Setup, device: Device, mode: str, delays: str | None
) -> None:
    for key in *GEOMETRY_KEYS, *LEVEL_KEYS, "other_users":
        if given.get(key) is not None:
            raise InputError(f"`{key}` describes an emulated array; leave it out with a real one")
    if mode == "analog" and not (delays or setup.uplink or device.kind == "wav"):
        raise InputError("an analog array needs its delay tables; publish them with `delays=PORT`")
    check_real_array(device, setup, mode == "digital")


def _check_file(setup: Setup, device: Device, channels: int, sweeps: int) -> None:
    if not sweeps:
        raise InputError("a file holds so many sweeps; give `frames=N`, and no `calibrate`")
    rate_hz, tracks = device.tuning.rate_hz, 2 * channels
    length: float = (sweeps * len(setup.sweep) + CLOSING_FRAMES) * setup.frame.length
    if fits_below(setup, rate_hz):
        tracks, length = channels, length * rate_hz / setup.sample_rate_hz
    if max(length, rate_hz) * tracks * SAMPLE_BYTES > MOST_WAV_BYTES:
        raise InputError(
            "a WAV file holds at most 4 GB, also in a second; lower `frames` or `rate_hz`"
        )


def _emulation(scenario: SharedScenario, say: Callable[[str], None]) -> dict[str, Any]:
    """The transmitter's arguments for the user that it plays; of a file's users, the first."""
    given, users = scenario.given.keys(), scenario.users
    echoes = given & {"scatterers_m", "reflectors_m"} and "channel_spread_s" not in given
    if "channel" in given or echoes:
        say("the channel shapes the frame; put it in a scenario that the receiver reads too")
    return {"channel": next(iter(users)).channel, "snr_db": users.snr_db, "seed": users.seed}


def _sounding(
    setup: Setup, mode: str, of_elements: bool, options: dict[str, Any]
) -> sounding_source | coded_source:
    if not of_elements:
        return sounding_source(setup, radio_channels(setup, mode), options["backoff_db"])
    if mode == "digital":
        raise InputError("a digital array's elements are the radio's channels; use `calibrate`")
    array = None
    if mode == "emulated":
        array = array_channel(setup, options["channel"], options["snr_db"], options["seed"])
    return coded_source(ElementPilots(setup), options["backoff_db"], array)
