# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_pzoom_setup
label: Pattern Zooming Setup
category: '[Pattern Zooming]'
flags: [show_id, python]

parameters:
-   id: source
    label: From
    dtype: enum
    default: 'fields'
    options: ['fields', 'scenario', 'recording']
    option_labels: ['These fields', 'Scenario file', 'Recording']
    hide: part
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'all' if source == 'fields' else 'none' }
-   id: elements
    label: Elements
    dtype: raw
    default: '511'
    hide: ${ 'none' if source == 'fields' else 'all' }
-   id: spacing_m
    label: Spacing (m)
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if spacing_m is None else 'none' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: '30e9'
    hide: ${ 'none' if source == 'fields' else 'all' }
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: real
    default: '3e9'
    hide: ${ 'none' if source == 'fields' else 'all' }
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '255'
    hide: ${ 'none' if source == 'fields' else 'all' }
-   id: wave_speed_mps
    label: Wave Speed (m/s)
    dtype: real
    default: '299792458'
    hide: ${ 'all' if source != 'fields' else 'part' if wave_speed_mps == 299792458 else 'none' }
-   id: sector_deg
    label: Sector (deg)
    category: Training
    dtype: raw
    default: '(-90, 90)'
    hide: ${ 'all' if source != 'fields' else 'part' if sector_deg == (-90, 90) else 'none' }
-   id: sector_y_deg
    label: Sector along y (deg)
    category: Training
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if sector_y_deg is None else 'none' }
-   id: training
    label: Training
    category: Training
    dtype: string
    default: ''
    options: ['', 'sweep', 'coded']
    option_labels: ['From the other fields', 'Sweep', 'Coded']
    hide: ${ 'all' if source != 'fields' else 'part' if training == '' else 'none' }
-   id: coded_pilots
    label: Coded Pilots
    category: Training
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if coded_pilots is None else 'none' }
-   id: pilots
    label: Pilot File
    category: Training
    dtype: file_open
    default: ''
    hide: ${ 'all' if source != 'fields' else 'part' if pilots == '' else 'none' }
-   id: budget
    label: Budget
    category: Training
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if budget is None else 'none' }
-   id: interleave
    label: Interleaved Sweeps
    category: Training
    dtype: int
    default: '1'
    hide: ${ 'all' if source != 'fields' else 'part' if interleave == 1 else 'none' }
-   id: prefocus_m
    label: Pre-focus (m)
    category: Training
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if prefocus_m is None else 'none' }
-   id: mirror
    label: Mirrored Pilots
    category: Training
    dtype: bool
    default: 'False'
    hide: ${ 'all' if source != 'fields' else 'none' if mirror else 'part' }
-   id: confirm
    label: Confirming Pilots
    category: Training
    dtype: int
    default: '0'
    hide: ${ 'all' if source != 'fields' else 'part' if confirm == 0 else 'none' }
-   id: short_sweep
    label: Short Sweep
    category: Training
    dtype: bool
    default: 'False'
    hide: ${ 'all' if source != 'fields' else 'none' if short_sweep else 'part' }
-   id: threshold
    label: Edge Threshold
    category: Training
    dtype: real
    default: '0.4'
    hide: ${ 'all' if source != 'fields' else 'part' if threshold == 0.4 else 'none' }
-   id: false_alarm
    label: False Alarm
    category: Training
    dtype: real
    default: '0.005'
    hide: ${ 'all' if source != 'fields' else 'part' if false_alarm == 0.005 else 'none' }
-   id: preamble
    label: Preamble
    category: Frame
    dtype: bool
    default: 'False'
    hide: ${ 'all' if source != 'fields' else 'none' if preamble else 'part' }
-   id: uplink
    label: Uplink
    category: Frame
    dtype: bool
    default: 'False'
    hide: ${ 'all' if source != 'fields' else 'none' if uplink else 'part' }
-   id: offset_range
    label: Offset Range
    category: Frame
    dtype: int
    default: '7'
    hide: ${ 'all' if source != 'fields' else 'part' if preamble else 'all' }
-   id: frame_version
    label: Frame Version
    category: Frame
    dtype: raw
    default: None
    hide: ${ 'all' if source != 'fields' else 'part' if preamble else 'all' }
-   id: fft_size
    label: FFT Size
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if fft_size is None else 'none' }
-   id: edge_nulls
    label: Edge Nulls
    category: Frame
    dtype: int
    default: '0'
    hide: ${ 'all' if source != 'fields' else 'part' if edge_nulls == 0 else 'none' }
-   id: dc_nulls
    label: DC Nulls
    category: Frame
    dtype: int
    default: '0'
    hide: ${ 'all' if source != 'fields' else 'part' if dc_nulls == 0 else 'none' }
-   id: symbols
    label: Symbols
    category: Frame
    dtype: int
    default: '1'
    hide: ${ 'all' if source != 'fields' else 'part' if symbols == 1 else 'none' }
-   id: channel_spread_s
    label: Channel Spread (s)
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if channel_spread_s is None else 'none' }
-   id: guard_s
    label: Guard (s)
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if guard_s is None else 'none' }
-   id: hardware
    label: Hardware
    category: Hardware
    dtype: string
    default: ''
    options: ['', 'delay', 'delay-phase', 'phase']
    option_labels: ['From the other fields', 'Delays', 'Delays and phase shifters', 'Phase shifters']
    hide: ${ 'all' if source != 'fields' else 'part' if hardware in ('', 'delay') else 'none' }
-   id: subarray
    label: Subarray
    category: Hardware
    dtype: raw
    default: '1'
    hide: ${ 'all' if source != 'fields' else 'part' if subarray == 1 else 'none' }
-   id: phase_bits
    label: Phase Bits
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if phase_bits is None else 'none' }
-   id: delay_if_hz
    label: Delay IF (Hz)
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if delay_if_hz is None else 'none' }
-   id: delay_limit_s
    label: Delay Limit (s)
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if delay_limit_s is None else 'none' }
-   id: delay_step_s
    label: Delay Step (s)
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if delay_step_s is None else 'none' }
-   id: modules
    label: Modules
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if modules is None else 'none' }
-   id: element_gains
    label: Element Gains
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if element_gains is None else 'none' }
-   id: element_pattern
    label: Element Pattern
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if element_pattern is None else 'none' }
-   id: taper_db
    label: Taper (dB)
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if taper_db is None else 'none' }
-   id: gaps_m
    label: Gaps (m)
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if gaps_m is None else 'none' }
-   id: missing_elements
    label: Missing Elements
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if missing_elements is None else 'none' }
-   id: offsets_m
    label: Offsets (m)
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if offsets_m is None else 'none' }
-   id: positions_m
    label: Positions (m)
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if positions_m is None else 'none' }
-   id: facing
    label: Facing
    category: Array
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source != 'fields' else 'part' if facing is None else 'none' }

# For Companion's checks only. A stand-in serves while the file does not exist.
value: >-
    ${ pzoom.Setup(
    elements=elements, spacing_m=spacing_m, carrier_hz=carrier_hz, bandwidth_hz=bandwidth_hz,
    subcarriers=subcarriers, wave_speed_mps=wave_speed_mps, sector_deg=sector_deg,
    interleave=interleave, mirror=mirror, confirm=confirm, short_sweep=short_sweep,
    threshold=threshold, false_alarm=false_alarm, preamble=preamble, offset_range=offset_range,
    frame_version=frame_version, uplink=uplink, fft_size=fft_size,
    edge_nulls=edge_nulls, dc_nulls=dc_nulls, symbols=symbols,
    channel_spread_s=channel_spread_s, guard_s=guard_s, hardware=hardware or None,
    subarray=subarray, phase_bits=phase_bits, delay_if_hz=delay_if_hz, sector_y_deg=sector_y_deg,
    training=training or None, coded_pilots=coded_pilots, budget=budget,
    pilots=pzoom.load_pilots(pilots) if os.path.isfile(pilots) else None,
    modules=modules,
    element_gains=element_gains,
    element_pattern=element_pattern,
    taper_db=taper_db,
    gaps_m=gaps_m,
    missing_elements=missing_elements,
    offsets_m=offsets_m,
    positions_m=positions_m,
    facing=facing,
    prefocus_m=prefocus_m,
    delay_limit_s=delay_limit_s, delay_step_s=delay_step_s)
    if source == 'fields' else pzoom.Setup(preamble=True) if not os.path.isfile(path)
    else pzoom.load_setup(path) if source == 'scenario'
    else pzoom.recording_source(path).setup }

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Choose a File, or set From to These fields.' and (source == 'fields' or path != '') }
- ${ 'Give a Bandwidth above 0 and no larger than the Carrier, both in Hz.' and (0 < bandwidth_hz <= carrier_hz) }
- ${ 'Set Subcarriers to 7 or more.' and (subcarriers >= 7) }
- ${ 'Set Interleaved Sweeps and Symbols to 1 or more.' and (interleave >= 1 and symbols >= 1) }
- ${ 'Set Confirming Pilots, Edge Nulls and DC Nulls to 0 or more.' and (min(confirm, edge_nulls, dc_nulls) >= 0) }

# Companion accepts 28G, but would copy it into the program; number() writes its value instead.
templates:
    imports: |-
        import os
        from gnuradio import pzoom
    var_make: |-
        <% number = lambda text: text() if str(text)[:-1].replace('.', '').isdigit() else text %>\
        % if source == 'scenario':
        self.${id} = ${id} = pzoom.load_setup(${path})\
        % elif source == 'recording':
        self.${id} = ${id} = pzoom.recording_source(${path}).setup\
        % else:
        self.${id} = ${id} = pzoom.Setup(
            elements=(${elements}),
            spacing_m=(${number(spacing_m)}),
            carrier_hz=${number(carrier_hz)},
            bandwidth_hz=${number(bandwidth_hz)},
            subcarriers=${subcarriers},
            wave_speed_mps=${number(wave_speed_mps)},
            sector_deg=(${sector_deg}),
            interleave=${interleave},
            mirror=${mirror},
            confirm=${confirm},
            short_sweep=${short_sweep},
            threshold=${threshold},
            false_alarm=${false_alarm},
            preamble=${preamble},
            offset_range=${offset_range},
            frame_version=${frame_version},
            uplink=${uplink},
            fft_size=${fft_size},
            edge_nulls=${edge_nulls},
            dc_nulls=${dc_nulls},
            symbols=${symbols},
            channel_spread_s=${number(channel_spread_s)},
            guard_s=${number(guard_s)},
            hardware=${hardware} or None,
            subarray=(${subarray}),
            phase_bits=${phase_bits},
            delay_if_hz=${number(delay_if_hz)},
            sector_y_deg=(${sector_y_deg}),
            training=${training} or None,
            coded_pilots=${coded_pilots},
            pilots=pzoom.load_pilots(${pilots}) if ${pilots} else None,
            budget=${budget},
            delay_limit_s=${number(delay_limit_s)},
            delay_step_s=${number(delay_step_s)},
            modules=(${modules}),
            element_gains=(${element_gains}),
            element_pattern=(${element_pattern}),
            taper_db=(${taper_db}),
            gaps_m=(${number(gaps_m)}),
            missing_elements=(${missing_elements}),
            offsets_m=(${offsets_m}),
            positions_m=(${positions_m}),
            facing=(${facing}),
            prefocus_m=(${prefocus_m}),
        )\
        % endif

documentation: |-
    The array, the band and the training plan, for every other block of this category. Name it "setup" and they find it. The defaults are the paper's reference case. Nothing here changes while the flowgraph runs.

    setup.sample_rate_hz is the rate of the sample streams, setup.frame.length the samples in a pilot, and len(setup.sweep) the pilots in a sweep.

    From: these fields; a scenario file, shared with the command line; or the set-up that a SigMF recording carries. The file need not exist until the flowgraph runs.
    Elements: 511 for a line along x; (63, 31) for columns along x by rows along y.
    Spacing: one value, or (along x, along y); None is half a wavelength.
    Sector, Sector along y: the angles along x, and on a plane along y, at which users are sought.
    Training: the paper's sweep of zoomed pilots, or coded pilots, which any hardware can send. By default it is coded if Subarray, Phase Bits, Coded Pilots or Pilot File is set.
    Coded Pilots: how many go before any feedback; None for what the hardware needs.
    Pilot File: your own in their place, as an .npz of delays_s and weights, each [pilot, element].
    Budget: the most pilots in a training, with the check of the beam; None for 64, or 16 more than those that open it.
    Interleaved Sweeps: each is shifted by a fraction of the step between subcarriers.
    Pre-focus: (nearest, farthest) range at which users are expected. The interleaved sweeps of a line, two or more, are then focused within it, which helps weak users near the array.
    Mirrored Pilots: follow each zoomed pilot by its mirror image, which lets the Joint estimator see through shade and echoes.
    Confirming Pilots: the most pilots to spend after the sweep; needs the feedback loop. With the Auto estimator, 0 means 7.
    Short Sweep: on a planar array, a coarse sweep and then only the rows near the user; needs the feedback loop.
    Edge Threshold: a share of the peak amplitude.
    False Alarm: the largest chance that noise alone is taken for a user, in one sweep.
    Preamble: one before each pilot, so that a receiver can find it in raw samples. Frame Sync, the Training Transmitter and the Training Receiver need it.
    Offset Range: the largest carrier offset that the preamble must resolve, in subcarriers.
    FFT Size: sets the sample rate; None is the next smooth number from 1.25 × subcarriers.
    Edge Nulls, DC Nulls: unused subcarriers at each end of the band, and around the carrier.
    Symbols: OFDM symbols in each pilot, which the detector averages.
    Channel Spread: how long echoes last; None is the wave's time across the array.
    Guard: None covers the delays and the echoes.
    Hardware: by default delays alone, or with phase shifters if Subarray, Phase Bits or Delay IF is set.
    Subarray: the elements behind one delay: 32 on a line, or (8, 8) on a plane.
    Phase Bits: the phase shifters' resolution; None is ideal.
    Delay IF: the frequency at which the carrier passes the delays, if they come before the mixer; 0 for baseband.
    Delay Limit, Delay Step: the range and the resolution of each delay; None is ideal.
    Modules: the equal parts that the array is built of: 4, or (2, 2) on a plane.
    Element Gains: each element's known amplitude, 0 for a dead one. The estimators expect it of the channel.
    Element Pattern: q, for elements whose power falls as cos^q of the angle off broadside.
    Taper: the fall of the codewords' amplitude from the centre to each edge.
    Gaps: between neighbouring modules, beyond one spacing: one gap, a list, or (those along x, those along y).
    Missing Elements: the places of the grid that are empty, counted row after row from 0.
    Offsets: surveyed (x, y, z) from the nominal place, for each element or each module.
    Positions: (x, y, z) of each element, in the order of the ports and in any pose, in place of the grid. Blocks take and give places in the array's own frame; setup.lattice converts.
    Facing: towards the users, in the coordinates of Positions or of a channel file: "x", "-y" or (x, y, z).

file_format: 1
