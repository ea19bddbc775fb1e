# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_energy_detector
label: Energy Detector
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part

inputs:
-   label: in
    dtype: complex

outputs:
-   label: energy
    dtype: float
-   label: values
    dtype: complex
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.energy_detector(${setup})

documentation: |-
    Removes the guard, takes the FFT and averages over the symbols of each frame.

    energy: for each frame, one value for each subcarrier, lowest first, with the frame's tag on the first.
    values: the complex values, in the same order. Only the coherent estimator needs them.

file_format: 1
