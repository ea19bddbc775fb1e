# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_array_channel
label: Array Channel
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
-   id: velocity_mps
    label: Velocity (m/s)
    dtype: real_vector
    default: '(0, 0, 0)'
    hide: ${ 'part' if model == 'geometry' else 'all' }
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
-   id: gain_error_db
    label: Gain Error (dB)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if gain_error_db == 0 else 'none' }
-   id: phase_error_deg
    label: Phase Error (deg)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if phase_error_deg == 0 else 'none' }
-   id: delay_error_s
    label: Delay Error (s)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if delay_error_s == 0 else 'none' }
-   id: module_gain_error_db
    label: Module Gain Error (dB)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if module_gain_error_db == 0 else 'none' }
-   id: module_phase_error_deg
    label: Module Phase Error (deg)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if module_phase_error_deg == 0 else 'none' }
-   id: module_delay_error_s
    label: Module Delay Error (s)
    category: Errors
    dtype: raw
    default: '0'
    hide: ${ 'part' if module_delay_error_s == 0 else 'none' }
-   id: dead_elements
    label: Dead Elements
    category: Errors
    dtype: raw
    default: '[]'
    hide: ${ 'part' if dead_elements == [] else 'none' }
-   id: error_seed
    label: Error Seed
    category: Errors
    dtype: int
    default: '1'
    hide: part

inputs:
-   label: in
    dtype: complex
-   domain: message
    id: codeword
    optional: true

outputs:
-   label: out
    dtype: complex
-   domain: message
    id: delays
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Give User as (x, y, z) in metres, with z above 0.' and (model == 'file' or (len(user_m) == 3 and user_m[2] > 0)) }
- ${ 'Give Scatterers as a list of (x, y, z, strength), each with z above 0.' and (model == 'file' or all(len(each) == 4 and each[2] > 0 for each in scatterers)) }
- ${ 'Choose a channel File, and give a User Index of 0 or more.' and (model == 'geometry' or (path != '' and user_index >= 0)) }
- ${ 'Give Reflectors as a list of (x, y, z, coefficient), each with a coefficient from -1 to 1.' and (model == 'file' or all(len(each) == 4 and abs(each[3]) <= 1 for each in reflectors)) }
- ${ 'Give Shade as a list of (from, to, loss in dB), where from and to are rising shares of the array, from 0 to 1.' and (model == 'file' or all(len(each) in (3, 5) and 0 <= each[0] <= each[1] <= 1 for each in shade)) }
- ${ 'Give Velocity as (x, y, z) in metres a second.' and (model == 'file' or len(velocity_mps) == 3) }
- ${ 'Give a Focused SNR of -200 dB or more.' and (snr_db >= -200) }
- ${ 'Set Seed and Error Seed to 0 or more.' and (seed >= 0 and error_seed >= 0) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: from gnuradio import pzoom
    make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        pzoom.array_channel(
            ${setup},
        % if model == 'geometry':
            pzoom.Channel.from_geometry(${setup}, (${user_m}), (${scatterers}), (${reflectors}), (${shade}), (${velocity_mps}))
        % else:
            pzoom.ChannelFile(${path}).channel(${user_index}, ${setup})
        % endif
            .with_errors(${setup}, gain_error_db=(${gain_error_db}), phase_error_deg=(${phase_error_deg}), delay_error_s=(${number(delay_error_s)}), module_gain_error_db=(${module_gain_error_db}), module_phase_error_deg=(${module_phase_error_deg}), module_delay_error_s=(${number(module_delay_error_s)}), dead_elements=(${dead_elements}), error_seed=(${error_seed})),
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
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        % if model == 'geometry':
        set_channel(pzoom.Channel.from_geometry(${setup}, (${user_m}), (${scatterers}), (${reflectors}), (${shade}), (${velocity_mps}))\
        % else:
        set_channel(pzoom.ChannelFile(${path}).channel(${user_index}, ${setup})\
        % endif
        .with_errors(${setup}, gain_error_db=(${gain_error_db}), phase_error_deg=(${phase_error_deg}), delay_error_s=(${number(delay_error_s)}), module_gain_error_db=(${module_gain_error_db}), module_phase_error_deg=(${module_phase_error_deg}), module_delay_error_s=(${number(module_delay_error_s)}), dead_elements=(${dead_elements}), error_seed=(${error_seed})))
    - |-
        % if level == 'snr':
        set_snr_db(${snr_db})\
        % else:
        set_tx_power(${tx_power_dbm}, ${noise_figure_db})\
        % endif

documentation: |-
    The beamformer, the propagation and the noise as one filter: what a single receiver gets from the whole array. Perfect focusing gives unit power. The user, its surroundings and the SNR can change while it runs, from the next frame on.

    User: (x, y, z). The array is centred in z = 0, a line lies along x, and z > 0 is in front.
    Velocity: the user's, for the Doppler shift. It does not move them; change User for that.
    Scatterers: a list of (x, y, z, strength), where strength is the path's amplitude over the direct path's. Raise the set-up's Channel Spread to cover their detours.
    Reflectors: a list of planes (x, y, z, coefficient), each by its nearest point to the array's centre; (0, -3, 0, -0.7) is a ground 3 m below. Channel Spread must cover their detours too.
    Shade: a list of (from, to, loss in dB), in shares of the array along x; (0, 0.3, 20) shades 30% of it by 20 dB.
    File, User Index: a .npz or .mat channel file, and one of its users. The set-up must be the file's: use a Variable with pzoom.ChannelFile("file.npz").setup(bandwidth_hz=3e9).
    Level: state the Focused SNR, or let it follow from the path loss, the Transmit Power and the Noise Figure.
    Focused SNR: on one subcarrier, after perfect focusing; float("inf") adds no noise.
    Errors: of each element, and of each of the set-up's Modules. One number is the RMS of a draw from Error Seed, and a list gives each value. Dead Elements lists element numbers, from 0. No estimator is told of them.

    codeword: overrides the frames' tags from the next frame on, until PMT_NIL is sent.
    delays: each frame's delay table, for analog hardware.

file_format: 1
