# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_pilot_source
label: OFDM Pilot Source
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: on_request
    label: On Request
    dtype: bool
    default: 'False'
    hide: ${ 'none' if on_request else 'part' }
-   id: sweeps
    label: Sweeps
    dtype: int
    default: '0'
    hide: ${ 'all' if on_request else 'none' }

inputs:
-   domain: message
    id: pilots
    optional: true

outputs:
-   label: out
    dtype: complex
-   domain: message
    id: alive
    optional: true
    hide: ${ on_request or sweeps == 0 }

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Set Sweeps to a number of sweeps, or to 0 for no end.' and (sweeps >= 0) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.pilot_source(${setup}, sweeps=${sweeps}, on_request=${on_request})

documentation: |-
    Sends the set-up's sweep: one OFDM frame for each codeword, with the codeword in a "pzoom_frame" tag on its first sample. In a simulation, put a Throttle behind it.

    On Request: send only what the pilots port asks for.
    Sweeps: end after this many; 0 for never.

    pilots: follow-up pilots from a Beam Controller. An empty dictionary, pmt.make_dict(), asks for one sweep.
    alive: with a number of sweeps, connect it to the Beam Controller's, or the flowgraph will not end.

file_format: 1
