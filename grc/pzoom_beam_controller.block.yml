# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_beam_controller
label: Beam Controller
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part

inputs:
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: alive
    optional: true

outputs:
-   domain: message
    id: pilots
    optional: true
-   domain: message
    id: codeword
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.beam_controller(${setup})

documentation: |-
    The transmitter's end of the closed loop: turns the receiver's messages into codewords.

    feedback in gives pilots out, for the OFDM Pilot Source.
    estimate in gives the focusing codeword out, for a beamformer that carries data.
    alive: from a pilot source that ends, so that this block ends with it.

file_format: 1
