# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_array_receiver
label: Array Receiver
category: '[Pattern Zooming]'
flags: [show_id, python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: estimator
    label: Estimator
    dtype: enum
    default: 'fit'
    options: ['closed-form', 'fit', 'coherent', 'joint', 'auto', 'own']
    option_labels: ['Closed form', 'Fit', 'Coherent', 'Joint', 'Auto', 'Your own']
-   id: function
    label: Function
    dtype: string
    default: ''
    hide: ${ 'none' if estimator == 'own' else 'all' }
-   id: skip
    label: Skip When Behind
    dtype: bool
    default: 'True'
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibration else 'part' }
-   id: limit
    label: Stop After
    dtype: int
    default: '0'
    hide: ${ 'none' if limit else 'part' }
-   id: path
    label: Log File
    dtype: file_save
    default: ''
    hide: ${ 'none' if path else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    hide: ${ 'part' if path else 'all' }
-   id: track
    label: Track
    dtype: bool
    default: 'False'
    hide: ${ 'none' if track else 'part' }
-   id: rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'part' if track else 'all' }
-   id: period_s
    label: Sweep Period (s)
    dtype: real
    default: '0'
    hide: ${ 'part' if track else 'all' }

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ min(setup.array.size, 64) }

outputs:
-   domain: message
    id: estimate
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Lower Elements in the Pattern Zooming Setup block to 64 or fewer, since each has a port here.' and (not isinstance(setup, pzoom.Setup) or setup.array.size <= 64) }
- ${ 'Set Stop After to a number of estimates, or to 0 for never.' and (limit >= 0) }
- ${ 'Set Sample Rate and Sweep Period to 0 or more.' and (rate_hz >= 0 and period_s >= 0) }
- ${ 'Set Function to MODULE:FUNCTION or FILE.py:FUNCTION.' and (estimator != 'own' or ':' in function) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.array_receiver(
            ${setup},
            ${function if estimator == 'own' else repr(str(estimator))},
            skip=${skip},
        % if context.get('calibration')():
            calibration=pzoom.load_calibration(${calibration}),
        % endif
            limit=${limit},
            path=${path},
            overwrite=${overwrite},
            track=${track},
            rate_hz=(${number(rate_hz)}) or None,
            period_s=(${number(period_s)}) or None,
        )

documentation: |-
    The whole receiver of a digital array: one stream in for each element, and one estimate out for each frame that the user sends. The sweep, every follow-up and the focused beam are all applied to that one pilot. Companion draws up to 64 ports. To watch it, give its ID to a QT GUI Localization Display.

    With the set-up's Preamble it finds the frames in raw samples, as from a coherent radio. Without, frames follow each other from the first sample on.

    Skip When Behind: leave out frames while the estimator is behind. Set it for a radio, and not for a file.
    Calibration: a file from pzoom calibrate --uplink, to undo the receive channels.

    The other parameters, and the estimate port, are the Localization Sink's.

    Function: your own estimator, as MODULE:FUNCTION or FILE.py:FUNCTION.

file_format: 1
