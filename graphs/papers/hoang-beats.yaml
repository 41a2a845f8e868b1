version: 1
description: "Hoang 2023, section 4.3, as published: convolution filter, LPNR and the steepest slope give beats and HRV at 1 kHz."

params: {seed: 0, chest_rate_hz: 1000}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  # The radar lies under the bed, where the back moves by much less than half a wavelength.
  radar:
    type: source.simulated_cw
    seed: "${seed}"
    rate_hz: 1000
    beat_shape: li
    depth_mm: 1
    heartbeat_mm: 0.2
    breathing_bpm: 15
    heart_bpm: 66
    length_s: 120
  chest: {use: chains/hoang.yaml, input: radar}

  smooth: {type: filter.lowpass, input: chest, cutoff_hz: 3}
  parts: {type: separate.convolution, input: smooth}
  pulse: {type: filter.highpass, input: parts.heart, cutoff_hz: 0.5, order: 2}
  # m = 50, k = 60 and q = 49.
  cleaned: {type: separate.lpnr, input: pulse, embedding_s: 0.05, neighbourhood_s: 0.06, dimensions: 1, pool: 1}

  beats: {type: estimate.slope_beats, input: cleaned}
  hrv: {type: estimate.hrv, input: beats, window_s: 120}

  breathing: {type: estimate.peaks, input: parts.breathing}
  heart: {type: estimate.interval_rate, input: beats}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 5}
