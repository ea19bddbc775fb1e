# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_localization_sink
label: Localization Sink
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
-   id: focus
    label: Focus and Measure
    dtype: bool
    default: 'False'
    hide: ${ 'none' if focus else 'part' }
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
-   label: energy
    dtype: float
-   label: values
    dtype: complex
    hide: ${ estimator in ('closed-form', 'fit') and not track }
    optional: ${ estimator in ('closed-form', 'fit', 'own') }

outputs:
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: consumed
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Set Stop After to a number of estimates, or to 0 for never.' and (limit >= 0) }
- ${ 'Set Sample Rate and Sweep Period to 0 or more.' and (rate_hz >= 0 and period_s >= 0) }
- ${ 'Set Function to MODULE:FUNCTION or FILE.py:FUNCTION.' and (estimator != 'own' or ':' in function) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.localization_sink(
            ${setup},
            ${function if estimator == 'own' else repr(str(estimator))},
            focus=${focus},
            limit=${limit},
            path=${path},
            overwrite=${overwrite},
            track=${track},
            rate_hz=(${number(rate_hz)}) or None,
            period_s=(${number(period_s)}) or None,
        )

documentation: |-
    The Energy Detector's output in; one estimate out for each training. To watch it, give its ID to a QT GUI Localization Display.

    Estimator: the closed form takes the pattern's edges, as in the paper. The fit matches the exact pattern to the energies. Coherent uses the phases too, on a second input. Joint fits several paths and an uneven amplitude over the array to them. Auto gives the fit's answer where that passes its checks, and otherwise Joint's, for which it asks for more pilots, within the set-up's Budget, if feedback is connected.
    Function: your own estimator, as MODULE:FUNCTION or FILE.py:FUNCTION.
    Focus and Measure: end each training by asking for the data beam, and hold it against what the sweep promised; needs the feedback loop. Auto always does so.
    Stop After: end the flowgraph after this many estimates; 0 for never.
    Log File: CSV if the name ends in .csv, and otherwise JSON Lines. An existing file is refused unless Overwrite is set.
    Track: follow a moving user as a User Tracker does, and aim the estimate and the focused beam at the prediction.
    Sample Rate: at which the samples really come, which gives the tracker each sweep's time; 0 for the set-up's.
    Sweep Period: take the sweeps to be so far apart instead, as in a simulation that leaves out the time between them; 0 for the stream's own time.

    estimate: a dictionary with status, position_m, direction, range_m, range_std_m and the other keys of pzoom train --json.
    feedback: requests for follow-up pilots, for a Beam Controller.
    consumed: the count of frames that are done with, for a Frame Sync that skips.

file_format: 1
