version: 1
description: "Iwata et al. 2021 as published: arctangent, band-pass, a matched filter from an SVD, and peaks give HR and SDHI."

params: {seed: 0, component: 3}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  # The paper's chest at -10 dB, with the heart moved off the fourth harmonic of breathing.
  radar:
    type: source.simulated_cw
    seed: "${seed}"
    breath_shape: iwata
    beat_shape: sine
    depth_mm: 1.5
    heartbeat_mm: 0.5
    breathing_bpm: 15
    heart_bpm: 68
    length_s: 120
  chest: {use: chains/arctangent.yaml, input: radar}

  pulse: {type: separate.svd_matched_filter, input: chest, band_hz: [0.6, 2.5], template_s: 2, component: "${component}"}
  beats: {type: estimate.peak_beats, input: pulse, band_hz: [0.6, 2.5]}

  # The paper's records last 20 s. It gives no breathing rate.
  hrv: {type: estimate.hrv, input: beats, window_s: 20, hop_s: 20}
  heart: {type: estimate.interval_rate, input: beats, window_s: 20}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, heart: heart}, settle_s: 15}
