# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_ttd_beamformer
label: TTD Beamformer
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
-   domain: message
    id: codeword
    optional: true

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ min(setup.array.size, 64) }
-   domain: message
    id: delays
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Lower Elements in the Pattern Zooming Setup block to 64 or fewer, since each has a port here.' and (not isinstance(setup, pzoom.Setup) or setup.array.size <= 64) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.ttd_beamformer(${setup})

documentation: |-
    One stream in, and one out for each element, with the true time delay and the carrier phase of each frame's codeword. Elements are numbered row after row.

    The block has a port for each element, and Companion draws up to 64. Simulate a larger array with the Array Channel.

    codeword: overrides the frames' tags from the next frame on, until PMT_NIL is sent.
    delays: each frame's delay table, for analog hardware.

file_format: 1
