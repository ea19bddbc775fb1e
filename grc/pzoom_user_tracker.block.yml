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
    options: ['closed-form', 'fit', 'coherent', 'joint', 'auto']
    option_labels: ['Closed form', 'Fit', 'Coherent', 'Joint', 'Auto']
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
    optional: ${ estimator in ('closed-form', 'fit') }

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

asserts:
- ${ isinstance(setup, pzoom.Setup) }
- ${ limit >= 0 }
- ${ rate_hz >= 0 and period_s >= 0 }
- ${ acceleration_mps2 > 0 and coast_s > 0 }

templates:
    imports: from gnuradio import pzoom
    make: |-
        pzoom.user_tracker(
            ${setup},
            '${estimator}',
            focus=${focus},
            limit=${limit},
            path=${path},
            overwrite=${overwrite},
            acceleration_mps2=${acceleration_mps2},
            coast_s=${coast_s},
            rate_hz=(${rate_hz}) or None,
            period_s=(${period_s}) or None,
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

file_format: 1
