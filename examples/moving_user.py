# SPDX-License-Identifier: GPL-3.0-or-later
"""Follow a walking user by repeated training, and compare delays with phase shifters.

usage: python moving_user.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pzoom

SNR_DB = 45

setup = pzoom.Setup()
steps = np.linspace(0, 1, 25)
route_m = np.column_stack([24 * steps - 14, 0 * steps, 20 - 9 * np.sin(np.pi * steps)])
channels = [pzoom.Channel.from_geometry(setup, position_m) for position_m in route_m]
with pzoom.Simulation(setup) as flowgraph:
    estimates = [flowgraph.train(channel, SNR_DB) for channel in channels]

# The detector measures every focused beam. Perfect focusing gives 1 on each subcarrier.
followed = [estimate.focused_energies.mean() for estimate in estimates]
untrained = [pzoom.beam_gain(setup, channel, estimates[0].point) for channel in channels]
# The last beam again, from phase shifters, which are right on the carrier alone.
shifters, beam = setup.replace(hardware="phase"), pzoom.Beam(*estimates[-1].point)
(squinted,) = pzoom.measure(shifters, channels[-1], SNR_DB, beams=[beam]).energies
print(f"mean gain when followed: {np.mean(followed):.3f}")
print(f"mean gain when trained once: {np.mean(untrained):.3f}")
print(f"last beam with phase shifters: {squinted.mean():.3f}")

figure = Figure(figsize=(11, 3.4), layout="constrained")
ground, walk, band = figure.subplots(1, 3)
ground.plot(setup.array.x_m[[0, -1]], [0, 0], lw=4, label="array")
ground.plot(route_m[:, 0], route_m[:, 2], color="grey", label="route")
ground.plot(*np.array([each.position_m for each in estimates]).T[::2], "r+", label="estimates")
ground.set(title="One pilot at each step", xlabel="x, m", ylabel="z, m", aspect="equal")
walk.plot(followed, ".-", label="trained at each step")
walk.plot(untrained, ".-", label="trained once")
walk.set(title="Gain along the route", xlabel="step")
frequencies_ghz = setup.band.frequencies_hz / 1e9
band.plot(frequencies_ghz, estimates[-1].focused_energies, label="true time delays")
band.plot(frequencies_ghz, squinted, label="phase shifters")
band.set(title="Gain across the band, at the last step", xlabel="frequency, GHz")
for axes in ground, walk, band:
    axes.legend(fontsize="small")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "moving_user.png", dpi=100)
