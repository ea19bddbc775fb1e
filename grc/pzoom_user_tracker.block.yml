# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_user_tracker
label: User Tracker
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
-   id: acceleration_mps2
    label: Acceleration (m/s^2)
    dtype: real
    default: '1'
    hide: none
-   id: coast_s
    label: Coast (s)
    dtype: real
    default: '1'
    hide: none
-   id: rate_hz
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: none
-   id: period_s
    label: Sweep Period (s)
    dtype: real
    default: '0'
    hide: none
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

inputs:
-   label: energy
    dtype: float
-   label: values
    dtype: complex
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
- ${ 'Set Acceleration and Coast above 0.' and (acceleration_mps2 > 0 and coast_s > 0) }
- ${ 'Set Function to MODULE:FUNCTION or FILE.py:FUNCTION.' and (estimator != 'own' or ':' in function) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.user_tracker(
            ${setup},
            ${function if estimator == 'own' else repr(str(estimator))},
            focus=${focus},
            limit=${limit},
            path=${path},
            overwrite=${overwrite},
            acceleration_mps2=${number(acceleration_mps2)},
            coast_s=${number(coast_s)},
            rate_hz=(${number(rate_hz)}) or None,
            period_s=(${number(period_s)}) or None,
        )

documentation: |-
    Follows a moving user. It stands where a Localization Sink would, and reads each sweep with its prediction as a prior. Each estimate aims half the time between sweeps ahead. To watch it, give its ID to a QT GUI Localization Display.

    values: optional with the fit. Connect it on a line array: the phases make a weak sweep worth several.
    Acceleration: what is usual for the user; 1 suits people.
    Coast: how long to go on predicting without the user, before they are lost.
    Sample Rate: at which the samples really come, which gives the tracker each sweep's time; 0 for the set-up's.
    Sweep Period: take the sweeps to be so far apart instead, as in a simulation that leaves out the time between them; 0 for the stream's own time.

    estimate: the Localization Sink's dictionary, and under track: status (acquiring, tracking, coasting or lost), time_s, position_m, velocity_mps and covariance.

    The other parameters and ports are the Localization Sink's.

    Function: your own estimator, as MODULE:FUNCTION or FILE.py:FUNCTION.

file_format: 1
