# SPDX-License-Identifier: GPL-3.0-or-later
"""Train a scenario's users, one after another, in a flowgraph."""

import math
import os
from collections.abc import Iterator
from contextlib import nullcontext

from pzoom.analysis.placed import placed
from pzoom.analysis.scoring import score, visible_truth
from pzoom.errors import InputError, warn
from pzoom.estimators.registry import name_of
from pzoom.files.scenario import IMPAIRMENT_KEYS
from pzoom.flowgraphs.simulation import Simulation, checked_mode, receive_channels
from pzoom.model.calibration import Calibration
from pzoom.model.channel import noise_power
from pzoom.runs.advice import warn_of_setup
from pzoom.runs.settings import Answer, FileName, calibration_of, estimator_of, recorded_name
from pzoom.runs.training_choice import as_trained
from pzoom.runs.users import Users
from pzoom.signals.impairments import Impairments
from pzoom.units import counted

# How near to the array these estimators work. The others need a whole aperture.
_WORKS_FROM_APERTURES = {"joint": 1 / 3, "auto": 1 / 3}


def answers(
    users: Users,
    *,
    mode: str | None = None,
    calibration: Calibration | FileName | None = None,
    record: FileName | None = None,
    force: bool = False,
) -> Iterator[Answer]:
    """Each user's estimate and scores. `Scenario.train` describes the arguments."""
    fields, setup, recorder = users.fields, users.setup, None
    estimator = estimator_of(fields)
    name = name_of(estimator)
    given = {key: fields[key] for key in IMPAIRMENT_KEYS if key in fields}
    faults = Impairments(**given) if given else None
    if (faults or record is not None) and not setup.preamble:
        if "preamble" in fields:
            raise InputError("impairments and `record` need the preamble; do not turn it off")
        setup = setup.replace(preamble=True)
    users.check_paths()
    known, mode = calibration_of(calibration), checked_mode(setup, mode)
    if setup.uplink and known and known.analog:
        mode = mode or "analog"
    if receive_channels(setup, mode) == 1:
        setup = as_trained(setup, fields)
    if record is not None:
        # SigMF takes longer to load than a user to train.
        from pzoom.files.recorder import SigmfRecorder, recording_paths
        from pzoom.files.sigmf_extension import Extension

        stored = recorded_name(estimator)
        extension = Extension(setup, stored, setup.sample_rate_hz, known, users.pose)
        paths = recording_paths(os.fspath(record), force)
        recorder = SigmfRecorder(paths, extension, setup.carrier_hz, receive_channels(setup, mode))
    simulation = Simulation(
        setup,
        estimator,
        users.seed,
        impairments=faults,
        recorder=recorder,
        mode=mode,
        calibration=known,
    )
    nearest_m = setup.array.aperture_m * _WORKS_FROM_APERTURES.get(name, 1)
    with recorder or nullcontext(), simulation:
        warn_of_setup(setup, fields, users.positions_m())
        for index, (channel, position_m) in enumerate(users):
            snr_db = users.level.snr_db_of(setup, channel)
            estimate = placed(simulation.train(channel, snr_db), users.pose)
            truth = None if position_m is None else visible_truth(setup, position_m)
            if truth and estimate.status != "ok" and truth.range_m < nearest_m:
                warn(f"user {index} is within {nearest_m:.3g} m, too near for {name}")
            result = {
                "user": index,
                **estimate.to_dict(),
                "true_position_m": users.in_given_frame(position_m),
                **score(setup, estimate, channel, noise_power(snr_db), truth, known),
                "snr_db": snr_db if math.isfinite(snr_db) else None,
                "training": setup.training,
            }
            yield Answer(estimate, result, truth)
    if simulation.repeated_sweeps:
        warn(f"sent {counted(simulation.repeated_sweeps, 'damaged sweep')} again")
    for cause in simulation.diagnosis():
        warn(cause)
