# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_frame_sync
label: Frame Sync
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: skip
    label: Skip When Behind
    dtype: bool
    default: 'False'
    hide: ${ 'none' if skip else 'part' }

inputs:
-   label: in
    dtype: complex
-   domain: message
    id: consumed
    hide: ${ not skip }

outputs:
-   label: out
    dtype: complex

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Turn on Preamble in the Pattern Zooming Setup block, since frames are found by it.' and (not isinstance(setup, pzoom.Setup) or setup.preamble) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.frame_sync(${setup}, skip=${skip})

documentation: |-
    Finds the pilots in raw samples by their preambles, and removes the DC spike and the carrier offset. Its output is for the Energy Detector. The set-up needs Preamble. A sweep that lost samples never comes out whole.

    Skip When Behind: leave out sweeps while the estimator is behind, so that a radio never waits.

    consumed: for skipping, from the Localization Sink's port of that name.

file_format: 1
