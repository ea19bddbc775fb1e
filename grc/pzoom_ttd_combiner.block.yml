# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_ttd_combiner
label: TTD Combiner
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibration else 'part' }

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ min(setup.array.size, 64) }
-   domain: message
    id: pilots
    optional: true
-   domain: message
    id: codeword
    optional: true

outputs:
-   label: out
    dtype: complex
-   domain: message
    id: delays
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Lower Elements in the Pattern Zooming Setup block to 64 or fewer, since each has a port here.' and (not isinstance(setup, pzoom.Setup) or setup.array.size <= 64) }

templates:
    imports: from gnuradio import pzoom
    make: |-
        pzoom.ttd_combiner(
            ${setup},
        % if context.get('calibration')():
            calibration=pzoom.load_calibration(${calibration}),
        % endif
        )

documentation: |-
    An analog array that receives: one stream in for each element, and out their sum, with the true time delay and the carrier phase of each frame's codeword. Follow it with an Energy Detector. Companion draws up to 64 ports.

    It steps through the sweep at the frame tags on input 0, or without tags at every frame's length from the first sample. A frame with a preamble gets the codeword of the number that it bears, so a sweep of several such pilots needs tags.

    Calibration: a file from pzoom calibrate --uplink, to undo the receive channels.

    pilots: from a Beam Controller. They go on the user's next frames, so the user needs no feedback. Not with a preamble.
    codeword: overrides the sweep from the next frame on, until PMT_NIL is sent.
    delays: each frame's delay table, for analog hardware.

file_format: 1
