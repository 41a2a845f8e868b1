version: 1
description: "Li 2020, section 5.1.3, as published: IAA spectra, with twelve harmonics of breathing cancelled for the heart."

params: {seed: 0}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  # The chest of the thesis's section 2.1.2.
  radar:
    type: source.simulated_cw
    seed: "${seed}"
    breath_shape: li
    beat_shape: li
    depth_mm: 8
    heartbeat_mm: 0.5
    breathing_bpm: 15
    heart_bpm: 78
    length_s: 120
  chest: {use: chains/arctangent.yaml, input: radar}

  slow: {type: filter.decimate, input: chest, rate_hz: 25}
  parts: {type: separate.harmonics, input: slow, method: iaa, harmonics: 12}

  breathing: {type: estimate.iaa, input: slow}
  heart: {type: estimate.iaa, input: parts.heart, band_hz: [0.8, 2], window_s: 15}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 15}
