# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_recording_source
label: Recording Source
category: '[Pattern Zooming]'
flags: [python, throttle]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: datatype
    label: Raw Datatype
    dtype: string
    default: ''
    hide: ${ 'none' if datatype else 'part' }
-   id: stream
    label: Stream
    dtype: raw
    default: 'None'
    hide: ${ 'part' if stream is None else 'none' }

outputs:
-   label: out
    dtype: complex

asserts:
- ${ path != '' }
- ${ stream is None or stream >= 0 }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.recording_source(${path}, datatype=${datatype} or None, stream=${stream})

documentation: |-
    Plays a recording once, as fast as it is taken, for a Training Receiver. Tags tell the receiver where samples were lost, and which follow-up pilots the recording holds. Set the Pattern Zooming Setup to take the same recording.

    File: either SigMF file, their stem, an archive, or raw samples.
    Raw Datatype: of a raw file, as in SigMF, such as ci16_le; empty is cf32_le.
    Stream: which of several channels, from 0.

file_format: 1
