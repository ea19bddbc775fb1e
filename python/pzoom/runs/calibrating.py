# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a radio's channels and band, or an analog array's elements, from a known spot."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pzoom.blocks.transmitter import MODES, radio_channels
from pzoom.errors import InputError, RunError, warn, whole
from pzoom.estimators.calibration.analog_array import fit_array
from pzoom.estimators.calibration.drift import on_one_timing
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.estimators.calibration.radio_channels import fit_calibration, fit_receive_calibration
from pzoom.files.calibration_file import calibration_fields
from pzoom.files.outputs import writable_path
from pzoom.files.scenario import IMPAIRMENT_KEYS, MOTION_KEYS, given_keys, refuse_idle
from pzoom.flowgraphs.array_sounding import coded_frame, simulated_values
from pzoom.flowgraphs.running import run_until
from pzoom.flowgraphs.simulation import is_digital
from pzoom.flowgraphs.sockets import Sender
from pzoom.flowgraphs.sounding import either_sink, element_sounding_sink, sounding_sink
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals
from pzoom.runs.advice import warn_of
from pzoom.runs.connection import Connection, SharedScenario, check_real_array
from pzoom.runs.scenario import Base, Scenario
from pzoom.runs.settings import FileName
from pzoom.runs.users import Users
from pzoom.units import missing_units

PATIENCE_S, SWEEPS = 30.0, 16
# From this error on, which costs 3% of the gain, the user is told how to do better.
POOR_PHASE_STD_DEG = 10.0
CENTIMETRE = 0.01


@dataclass(frozen=True, eq=False)
class Calibrated:
    """What `calibrate` measured.

    calibration: for the `calibration` argument of a run or a block. It has `gains` and `delays_s`,
        each [channel] or [element].
    setup: the `Setup` that it was measured with.
    pilots, phase_std_deg: of an analog array: the pilots it took, and the error of each phase.
    snr_db: of a simulated measurement.
    delivered: with `feedback`, whether a transmitter took the result.
    """

    calibration: Calibration
    setup: Setup
    pilots: int | None = None
    phase_std_deg: float | None = None
    snr_db: float | None = None
    delivered: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys of the calibration's file."""
        fields = calibration_fields(self.calibration)
        if self.phase_std_deg is None:
            return fields
        return fields | {
            "pilots": self.pilots,
            "phase_std_deg": round(self.phase_std_deg, 3),
            "dead_elements": np.flatnonzero(self.calibration.gains == 0).tolist(),
        }


def calibrate(
    scenario: Base = None,
    /,
    *,
    output: FileName | None = None,
    force: bool = False,
    mode: str | None = None,
    frames: int | None = None,
    **options: Any,
) -> Calibrated:
    """Measure an array from a user at a known spot, as `pzoom calibrate` does.

    Without a `device`, it measures the array of a simulation or of a channel file, over the first
    user. With one, it raises RuntimeError if too few sweeps come. It returns a `Calibrated`.

    scenario: a `Scenario`, a `Setup` or a scenario file. Its user is the spot.
    output: the JSON file to write.
    force: overwrite that file.
    mode: the transmitter's: "digital", "emulated" or "analog".
    frames: the sweeps to average, over a device; 16 by default.
    options: keys of a scenario, such as `user_m`; and the command's options for a device, which are
        `device`, `frequency_hz`, `rate_hz`, `gain_db`, `antenna`, `lo_offset_hz`, `feedback`,
        `duration_s` and `swap_iq`.
    """
    path = None if output is None else writable_path(output, force)
    names = options.keys() & {each.name for each in dataclasses.fields(Connection)}
    connection = Connection(**{name: options.pop(name) for name in names})
    refuse_idle(given_keys(options), (*MOTION_KEYS, *IMPAIRMENT_KEYS, "estimator"), "a calibration")
    if any((connection.device, connection.frequency_hz, connection.feedback)) or mode not in (
        None,
        "analog",
    ):
        found = _over_the_air(SharedScenario(scenario, **options), connection, mode, frames)
    else:
        if frames is not None or connection != Connection():
            warn("without a `device` the array is simulated, so a device's options do not apply")
        found = _simulated(Scenario(scenario, **options).users)
    if path:
        path.write_text(json.dumps(found.to_dict()) + "\n")
    if not (address := connection.feedback_address(found.setup)):
        return found
    sender = Sender(address)
    sent = sender.connected(2.0) and sender.send("calibration", found.to_dict())
    sender.close()
    if not sent:
        saved = f"saved {path}, but " * bool(path)
        warn(f"{saved}no transmitter listens on {address}; check `feedback`")
    return dataclasses.replace(found, delivered=bool(sent))


def _spot_m(users: Users) -> Reals | None:
    """The first user's place. The array cannot tell its front from its back."""
    if (position_m := users.positions_m()[0]) is None:
        return None
    return np.array([*position_m[:2], max(abs(position_m[2]), 1e-9)])


def _simulated(users: Users) -> Calibrated:
    pilots, channel = ElementPilots(users.setup), next(iter(users)).channel
    if (spot_m := _spot_m(users)) is None:
        raise InputError("the first user of the channel file is the known spot; give it user_pos")
    warn_of(missing_units(users.setup.to_dict()))
    values = simulated_values(pilots, channel, users.snr_db, users.seed)
    return dataclasses.replace(_of_array(pilots, spot_m, values, len(pilots)), snr_db=users.snr_db)


def _of_array(pilots: ElementPilots, spot_m: Reals, values: Complexes, sent: int) -> Calibrated:
    fit = fit_array(pilots, Channel.from_geometry(pilots.setup, spot_m), values)
    # An error of the assumed wavefront passes for one of the elements. Sweeps and focused beams
    # share it, so they still hit; but every position shifts, in direction and in 1 / range.
    angle_deg = math.degrees(CENTIMETRE / math.hypot(*spot_m))
    warn(
        f"each centimetre by which the spot is off turns all positions by up to {angle_deg:.2g}°, "
        "or moves a user at twice its range by 4 cm; the beams still hit their users"
    )
    if fit.phase_std_deg > POOR_PHASE_STD_DEG:
        warn(
            f"the phases hold only to {fit.phase_std_deg:.0f}°; raise the SNR, average more "
            "symbols, or stand clear of echoes"
        )
    return Calibrated(fit.calibration, pilots.setup, sent, fit.phase_std_deg)


def _over_the_air(
    scenario: Scenario, connection: Connection, mode: str | None, frames: int | None
) -> Calibrated:
    """With one channel and a spot, the transmitter's pilots decide what is measured."""
    setup = scenario.setup
    if mode is None and not setup.uplink:
        raise InputError(f"give the transmitter's `mode`: {', '.join(MODES)}; or add `uplink=True`")
    if setup.uplink and not is_digital(setup, mode):
        raise InputError("calibrate `uplink` needs a channel for each element; leave out `mode`")
    stated = scenario.keys.keys() & {"user_m", "users_m", "channel"}
    channels = radio_channels(setup, mode or "digital")
    spot_m = _spot_m(scenario.users) if stated else None
    if channels > 1 and spot_m is None:
        raise InputError("say where the user stands, with `user_m=[X, Y, Z]` in metres")
    sweeps = whole("`frames`", SWEEPS if frames is None else frames, 1, 1000)
    device, limit_s = connection.device_for(setup), connection.limit_s(PATIENCE_S)
    connection.feedback_address(setup)
    pilots = ElementPilots(setup) if channels == 1 and spot_m is not None else None
    if setup.uplink:
        check_real_array(device, setup, digital=True)
        sinks = [element_sounding_sink(setup, sweeps)]
    else:
        sinks = [sounding_sink(setup, channels)]
        sinks += [sounding_sink(setup, 1, coded_frame(pilots))] if pilots else []
    inlet = connection.open_inlet(scenario, setup.uplink)
    warn_of(missing_units(setup.to_dict()))
    graph = inlet.graph(sinks[0] if len(sinks) == 1 else either_sink(sinks))
    run_until(graph, lambda: any(sink.has(sweeps) for sink in sinks), limit_s)
    if inlet.close().get("clipped_samples"):
        raise InputError("the receiver clipped, which would bend the result; lower `gain_db`")
    if pilots and spot_m is not None and sinks[-1].has(sweeps):
        values = on_one_timing(setup.band, sinks[-1].tables(sweeps)[1])
        return _of_array(pilots, spot_m, values, len(pilots.order_on_air))
    if not sinks[0].has(sweeps):
        raise RunError(
            f"fewer than {sweeps} sweeps came in {limit_s:g} s; run pzoom tx "
            f"`{'uplink' if setup.uplink else 'calibrate'}` with the same set-up and mode, and "
            "check the frequency and the gain"
            + "; for `calibrate_array`, give the spot with `user_m`"
            * (channels == 1 and not pilots)
        )
    known = Channel.from_geometry(setup, spot_m) if channels > 1 else None
    if known and setup.uplink:
        calibration = fit_receive_calibration(setup, known, sinks[0].values())
    else:
        calibration = fit_calibration(setup, known, *sinks[0].tables(sweeps))
    calibration.check(setup, channels)
    if mode == "analog":
        warn("this is the band alone; for the elements, run pzoom tx `calibrate_array`")
    return Calibrated(calibration, setup)
