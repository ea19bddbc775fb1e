# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the compiled example of two walkers for some sweeps, and prints what its display shows.

usage: drive_walkers.py PROGRAM.py SWEEPS [PICTURE.png]
"""

import json
import runpy
import sys
from pathlib import Path

from drive_window import corners
from PyQt5.QtCore import QEventLoop
from PyQt5.QtWidgets import QApplication

# A frame from before the beams were last set may still lie in each buffer behind the channels.
STALE_FRAMES = 5


def wait_until(condition, top):
    while not condition():
        assert not (top.tracker_a.error or top.tracker_b.error)
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)


def main():
    program, sweeps = Path(sys.argv[1]), int(sys.argv[2])
    application = QApplication([])
    names = runpy.run_path(str(program))
    top = names[program.stem]()
    top.start()
    names["snippets_main_after_start"](top)
    top.show()
    wait_until(lambda: min(top.tracker_a.count, top.tracker_b.count) >= sweeps, top)
    top.clock.stop()
    for receiver in top.receiver_a, top.receiver_b:
        wanted = receiver.counts()["packets"] + STALE_FRAMES
        wait_until(lambda each=receiver, count=wanted: each.counts()["packets"] >= count, top)
    top.display.refresh()
    if sys.argv[3:]:
        application.processEvents()
        top.grab().save(sys.argv[3])
    shown = [
        {name: corners(getattr(view, name)) for name in ("position", "trail", "points")}
        | {"truth": truth, "title": view.plot.plotItem.titleLabel.text}
        for view, truth in zip(top.display._users, corners(top.display._truths), strict=True)
    ]
    print(json.dumps({"time_s": top.time_s, "users": shown}), flush=True)
    top.close()
    application.quit()


if __name__ == "__main__":
    main()
