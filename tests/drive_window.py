# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled Qt example, and prints what its display shows: at first, and after each step.

usage: drive_window.py PROGRAM.py STEPS, where STEPS is a JSON list of {variable: value}

Which sweep a running display draws is up to the scheduler. A step {"still": [user_m, snr_db]} shows
a seeded one instead, for a status that noise would now and then change.
"""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QEventLoop
from PyQt5.QtWidgets import QApplication

import pzoom


def corners(curve):
    x, y = curve.getData()
    return [] if x is None else np.column_stack([x, y]).tolist()


def settle(top):
    """Wait until the display has drawn a sweep that was sent wholly after now."""
    sweep_samples = len(top.setup.sweep) * top.setup.frame.length
    # What the channel has written is old, and so may be the next buffer and the sweep under way.
    sweeps = (top.channel.nitems_written(0) + 8192) // sweep_samples + 2
    # A training may take many frames, and may have begun with an old sweep.
    while top.sink.frames < sweeps * len(top.setup.sweep):
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)
        assert not top.sink.error, top.sink.error
    trainings = top.sink.count + 1
    while top.sink.count < trainings:
        assert not top.sink.error, top.sink.error
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)
    before = top.display._shown
    while top.display._shown is before:
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)


def show_still(top, user_m, snr_db):
    channel = pzoom.Channel.from_geometry(top.setup, user_m)
    estimate = pzoom.locate(pzoom.measure(top.setup, channel, snr_db, seed=1))
    top.sink.latest = lambda: estimate
    top.display.refresh()


def shown(display):
    pattern, plan = display._pattern.currentWidget(), display._map
    curves = {
        name: getattr(plan, name)
        for name in ("position", "truth", "trail", "outline", "ray", "echoes")
    }
    curves |= {"edges": pattern.edges, "fitted": pattern.fitted, "lit": display._aperture.lit}
    found = {name: corners(curve) for name, curve in curves.items()}
    if hasattr(pattern.received, "image"):
        image = pattern.received.image
        row, column = np.unravel_index(image.argmax(), image.shape)
        brightest = pattern.received.mapToParent(column + 0.5, row + 0.5)
        found["brightest"] = [brightest.x(), brightest.y()]
    else:
        found["received"] = corners(pattern.received)
    return found | {"caption": display._caption.text(), "view": plan.viewRange()}


def main():
    program = Path(sys.argv[1])
    application = QApplication([])
    top = runpy.run_path(str(program))[program.stem]()
    top.start()
    top.show()
    for step in [{}, *json.loads(sys.argv[2])]:
        if "still" in step:
            show_still(top, *step["still"])
        else:
            for name, value in step.items():
                getattr(top, f"set_{name}")(value)
            settle(top)
        print(json.dumps(shown(top.display)), flush=True)
    top.close()
    application.quit()


if __name__ == "__main__":
    main()
