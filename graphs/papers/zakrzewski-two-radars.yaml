version: 1
description: "Zakrzewski 2015, publication 5, as published: two radars on one chest, rotation, complex FastICA and a high-pass."

# To run it on recordings, copy it and make both radars `source.file`. The paper measures each one's imbalance first.
# The seed also places the second radar. The heart only comes out where the two see it in different shares, as here.
params: {seed: 4}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  radar: &radar
    type: source.simulated_cw
    seed: "${seed}"
    view: 0
    carrier_hz: 10.587e9
    amplitude_imbalance: 1.04
    phase_imbalance_deg: 20.8
    breathing_bpm: 14
    heart_bpm: 76
    depth_mm: 3
    length_s: 120
  other_radar: {<<: *radar, view: 1, carrier_hz: 10.525e9, amplitude_imbalance: 1.27, phase_imbalance_deg: 20.3}

  first: {type: calibrate.balance, input: radar, amplitude_imbalance: 1.04, phase_imbalance_deg: 20.8}
  second: {type: calibrate.balance, input: other_radar, amplitude_imbalance: 1.27, phase_imbalance_deg: 20.3}
  chest: {use: chains/arctangent.yaml, input: first}

  parts: {type: separate.two_radars, input: {first: first, second: second}}
  pulse: {type: filter.highpass, input: parts.heart, cutoff_hz: 0.8}

  breathing: {type: estimate.fft, input: parts.breathing}
  heart: {type: estimate.fft, input: pulse, band_hz: [0.8, 2.5], window_s: 15}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 15}
