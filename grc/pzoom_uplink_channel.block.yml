# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_uplink_channel
label: Uplink Channel
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: model
    label: Channel
    dtype: enum
    default: 'geometry'
    options: ['geometry', 'file']
    option_labels: ['Geometry', 'Channel file']
    hide: part
-   id: user_m
    label: User (m)
    dtype: real_vector
    default: '(5, 0, 14)'
    hide: ${ 'none' if model == 'geometry' else 'all' }
-   id: scatterers
    label: Scatterers
    dtype: raw
    default: '[]'
    hide: ${ 'all' if model == 'file' else 'none' if scatterers else 'part' }
-   id: reflectors
    label: Reflectors
    dtype: raw
    default: '[]'
    hide: ${ 'all' if model == 'file' else 'none' if reflectors else 'part' }
-   id: shade
    label: Shade
    dtype: raw
    default: '[]'
    hide: ${ 'all' if model == 'file' else 'none' if shade else 'part' }
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: user_index
    label: User Index
    dtype: int
    default: '0'
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: level
    label: Level
    dtype: enum
    default: 'snr'
    options: ['snr', 'power']
    option_labels: ['Focused SNR', 'Transmit power']
    hide: part
-   id: snr_db
    label: Focused SNR (dB)
    dtype: real
    default: '40'
    hide: ${ 'none' if level == 'snr' else 'all' }
-   id: tx_power_dbm
    label: Transmit Power (dBm)
    dtype: real
    default: '20'
    hide: ${ 'none' if level == 'power' else 'all' }
-   id: noise_figure_db
    label: Noise Figure (dB)
    dtype: real
    default: '7'
    hide: ${ 'none' if level == 'power' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: in
    dtype: complex

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ min(setup.array.size, 64) }

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Lower Elements in the Pattern Zooming Setup block to 64 or fewer, since each has a port here.' and (not isinstance(setup, pzoom.Setup) or setup.array.size <= 64) }
- ${ 'Give User as (x, y, z) in metres, with z above 0.' and (model == 'file' or (len(user_m) == 3 and user_m[2] > 0)) }
- ${ 'Give Scatterers as a list of (x, y, z, strength), each with z above 0.' and (model == 'file' or all(len(each) == 4 and each[2] > 0 for each in scatterers)) }
- ${ 'Choose a channel File, and give a User Index of 0 or more.' and (model == 'geometry' or (path != '' and user_index >= 0)) }
- ${ 'Give Reflectors as a list of (x, y, z, coefficient), each with a coefficient from -1 to 1.' and (model == 'file' or all(len(each) == 4 and abs(each[3]) <= 1 for each in reflectors)) }
- ${ 'Give Shade as a list of (from, to, loss in dB), where from and to are rising shares of the array, from 0 to 1.' and (model == 'file' or all(len(each) in (3, 5) and 0 <= each[0] <= each[1] <= 1 for each in shade)) }
- ${ 'Give a Focused SNR of -200 dB or more.' and (snr_db >= -200) }
- ${ 'Set Seed to 0 or more.' and (seed >= 0) }

templates:
    imports: from gnuradio import pzoom
    make: |-
        pzoom.uplink_channel(
            ${setup},
        % if model == 'geometry':
            pzoom.Channel.from_geometry(${setup}, (${user_m}), (${scatterers}), (${reflectors}), (${shade})),
        % else:
            pzoom.ChannelFile(${path}).channel(${user_index}, ${setup}),
        % endif
        % if level == 'snr':
            snr_db=${snr_db},
        % else:
            tx_power_dbm=${tx_power_dbm},
            noise_figure_db=${noise_figure_db},
        % endif
            seed=${seed},
        )
    callbacks:
    - |-
        % if model == 'geometry':
        set_user((${user_m}), (${scatterers}), (${reflectors}), (${shade}))\
        % else:
        set_channel(pzoom.ChannelFile(${path}).channel(${user_index}, ${setup}))\
        % endif
    - |-
        % if level == 'snr':
        set_snr_db(${snr_db})\
        % else:
        set_tx_power(${tx_power_dbm}, ${noise_figure_db})\
        % endif

documentation: |-
    The user's samples in; out, what each element receives, with noise of its own. Feed it from an OFDM Pilot Source, and connect it to a TTD Combiner or an Array Receiver. Companion draws up to 64 ports.

    The parameters are the Array Channel's, and can change while it runs. Focused SNR is that after perfect focusing: one of N elements has 1 / N of that power, and the same noise.

file_format: 1
