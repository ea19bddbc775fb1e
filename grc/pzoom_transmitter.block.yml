# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_transmitter
label: Training Transmitter
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: mode
    label: Mode
    dtype: enum
    default: 'emulated'
    options: ['emulated', 'digital', 'analog']
    option_labels: ['Emulated array', 'Digital array', 'Analog array']
-   id: user_m
    label: User (m)
    dtype: real_vector
    default: '(5, 0, 14)'
    hide: ${ 'none' if mode == 'emulated' else 'all' }
-   id: scatterers
    label: Scatterers
    dtype: raw
    default: '[]'
    hide: ${ ('none' if scatterers else 'part') if mode == 'emulated' else 'all' }
-   id: reflectors
    label: Reflectors
    dtype: raw
    default: '[]'
    hide: ${ ('none' if reflectors else 'part') if mode == 'emulated' else 'all' }
-   id: shade
    label: Shade
    dtype: raw
    default: '[]'
    hide: ${ ('none' if shade else 'part') if mode == 'emulated' else 'all' }
-   id: snr_db
    label: Focused SNR (dB)
    dtype: real
    default: 'float(''inf'')'
    hide: ${ ('part' if snr_db == float('inf') else 'none') if mode == 'emulated' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'part' if mode == 'emulated' else 'all' }
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '12'
-   id: calibration
    label: Calibration
    dtype: file_open
    default: ''
    hide: ${ 'all' if mode != 'digital' else 'none' if calibration else 'part' }
-   id: sweeps
    label: Sweeps
    dtype: int
    default: '0'
    hide: ${ 'none' if sweeps else 'part' }

inputs:
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: estimate
    optional: true

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ min(setup.array.size, 64) if mode == 'digital' else 1 }
-   domain: message
    id: delays
    optional: true
-   domain: message
    id: codeword
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Turn on Preamble in the Pattern Zooming Setup block, since frames are found by it.' and (not isinstance(setup, pzoom.Setup) or setup.preamble) }
- ${ 'Lower Elements in the Pattern Zooming Setup block to 64 or fewer, or choose a mode other than digital.' and (not isinstance(setup, pzoom.Setup) or mode != 'digital' or setup.array.size <= 64) }
- ${ 'Give User as (x, y, z) in metres, with z above 0.' and (len(user_m) == 3 and user_m[2] > 0) }
- ${ 'Give Scatterers as a list of (x, y, z, strength), each with z above 0.' and (all(len(each) == 4 and each[2] > 0 for each in scatterers)) }
- ${ 'Give Reflectors as a list of (x, y, z, coefficient), each with a coefficient from -1 to 1.' and (all(len(each) == 4 and abs(each[3]) <= 1 for each in reflectors)) }
- ${ 'Give Shade as a list of (from, to, loss in dB), where from and to are rising shares of the array, from 0 to 1.' and (all(len(each) in (3, 5) and 0 <= each[0] <= each[1] <= 1 for each in shade)) }
- ${ 'Give a Focused SNR of -200 dB or more.' and (snr_db >= -200) }
- ${ 'Set Back-off to a level from 0 to 120 dB.' and (0 <= backoff_db <= 120) }
- ${ 'Set Seed and Sweeps to 0 or more.' and (seed >= 0 and sweeps >= 0) }

templates:
    imports: from gnuradio import pzoom
    make: |-
        pzoom.transmitter(
            ${setup},
            '${mode}',
        % if mode == 'emulated':
            channel=pzoom.Channel.from_geometry(${setup}, (${user_m}), (${scatterers}), (${reflectors}), (${shade})),
            snr_db=${snr_db},
            seed=${seed},
        % elif mode == 'digital' and context.get('calibration')():
            calibration=pzoom.load_calibration(${calibration}),
        % endif
            backoff_db=${backoff_db},
            sweeps=${sweeps},
        )
    callbacks:
    - |-
        % if mode == 'emulated':
        array.set_user((${user_m}), (${scatterers}), (${reflectors}), (${shade}))\
        % endif
    - |-
        % if mode == 'emulated':
        array.set_snr_db(${snr_db})\
        % endif

documentation: |-
    The whole transmitter, for a radio's sink: sweep after sweep, and between them the pilots that the receiver asks for. The set-up needs Preamble.

    Emulated array: one output, with what the User would receive from the array, so that any one-channel radio will do, at any sample rate. User, Scatterers, Reflectors, Shade and Focused SNR are as in the Array Channel, and can change while it runs.
    Digital array: one output for each element, with the delays applied; up to 64 in Companion. Put one Copy block with as many ports before a Soapy sink.
    Analog array: one output with the plain pilot, for an array that is set from the delays port.

    Back-off: the RMS level below full scale; when emulating, that of a perfectly focused beam.
    Calibration: a file from pzoom calibrate.
    Sweeps: end after this many; 0 for never.

    feedback, estimate: from the Training Receiver's ports of those names.
    delays: each frame's delay table.
    codeword: focuses on the last estimate, for a beamformer that carries data.

file_format: 1
