version: 1
description: "Zakrzewski 2015 as published: calibration, arctangent, and the heart by cancelling the harmonics of breathing."

# `separation` may also be polynomial or wavelets, the other methods of section 6.4.
params: {seed: 0, separation: harmonics}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  radar:
    type: source.simulated_cw
    seed: "${seed}"
    beat_shape: li
    depth_mm: 5
    heartbeat_mm: 0.4
    breathing_bpm: 14
    heart_bpm: 76
    length_s: 120
  chest: {use: chains/zakrzewski.yaml, input: radar}

  slow: {type: filter.decimate, input: chest, rate_hz: 20}
  parts: {type: "separate.${separation}", input: slow}

  breathing: {type: estimate.fft, input: parts.breathing}
  heart: {type: estimate.fft, input: parts.heart, band_hz: [0.8, 2.5], window_s: 15}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 15}
