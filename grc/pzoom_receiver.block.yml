# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_receiver
label: Training Receiver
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
-   id: closed_loop
    label: Closed Loop
    dtype: bool
    default: 'False'
    hide: ${ 'none' if closed_loop else 'part' }
-   id: focus
    label: Focus and Measure
    dtype: bool
    default: 'False'
    hide: ${ 'none' if focus else 'part' }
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

outputs:
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: feedback
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Turn on Preamble in the Pattern Zooming Setup block, since frames are found by it.' and (not isinstance(setup, pzoom.Setup) or setup.preamble) }
- ${ 'Set Stop After to a number of estimates, or to 0 for never.' and (limit >= 0) }
- ${ 'Set Sample Rate and Sweep Period to 0 or more.' and (rate_hz >= 0 and period_s >= 0) }
- ${ 'Set Function to MODULE:FUNCTION or FILE.py:FUNCTION.' and (estimator != 'own' or ':' in function) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.receiver(
            ${setup},
            ${function if estimator == 'own' else repr(str(estimator))},
            skip=${skip},
            closed_loop=${closed_loop},
            focus=${focus},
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
    The whole receiver, for a radio's source or a recording: Frame Sync, Energy Detector and Localization Sink. The set-up needs Preamble, and must be the transmitter's. To watch it, give its ID to a QT GUI Localization Display.

    Skip When Behind: leave out sweeps while the estimator is behind. Set it for a radio, and not for a file.
    Closed Loop: feedback reaches the transmitter, so wait for the pilots that it asks for. On a replay the recording decides.
    Calibration: a file from pzoom calibrate, to flatten the band.
    Track: follow a moving user, and aim at the prediction. Set Sample Rate to the radio's, if that is not the set-up's.

    The other parameters, and the estimate and feedback ports, are the Localization Sink's.

    Function: your own estimator, as MODULE:FUNCTION or FILE.py:FUNCTION.

file_format: 1
