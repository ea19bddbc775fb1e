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
-   id: rate_hz
    label: Played Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if rate_hz else 'part' }
-   id: capture_rate_hz
    label: Capture Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if capture_rate_hz else 'part' }
-   id: swap_iq
    label: Swap I and Q
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if swap_iq else 'part' }

outputs:
-   label: out
    dtype: complex

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Choose the recording in File.' and (path != '') }
- ${ 'Set Stream to the number of a channel, counted from 0, or to None.' and (stream is None or stream >= 0) }
- ${ 'Set Played Rate to 0 or more.' and (rate_hz >= 0) }
- ${ 'Set Capture Rate to 0 or more.' and (capture_rate_hz >= 0) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.recording_source(${path}, datatype=${datatype} or None, stream=${stream}, rate_hz=${number(rate_hz)} or None, capture_rate_hz=${number(capture_rate_hz)} or None, swap_iq=${swap_iq})

documentation: |-
    Plays a recording once, as fast as it is taken, for a Training Receiver. Tags tell the receiver where samples were lost, and which follow-up pilots the recording holds. Set the Pattern Zooming Setup to take the same recording.

    File: either SigMF file, their stem, an archive, an I/Q WAV file, a File Meta Sink's file, or raw samples.
    Raw Datatype: of a raw file, as in SigMF, such as ci16_le; empty is cf32_le.
    Stream: which of several channels, from 0.
    Played Rate: the sample rate at which the transmitter played the frames. A capture at another rate is resampled to it. With 0, it is the recording's own.
    Capture Rate: the rate at which the samples were taken, for a file that has none or a wrong one. With 0, it is the file's.
    Swap I and Q: for a file that has Q first.

file_format: 1
