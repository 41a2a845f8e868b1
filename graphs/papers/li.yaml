version: 1
description: "Li 2020, chapter 4, as published: online VMD, with modes chosen by frequency and amplitude."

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

  # The thesis gives no settings, but finds the heart in its tenth mode. At 10 Hz they start half a hertz apart.
  slow: {type: filter.decimate, input: chest, rate_hz: 10}
  modes: {type: separate.vmd, input: slow, modes: 10, tolerance: 1.0e-6}
  parts: {type: separate.choose_modes, input: modes, heart_band_hz: [0.8, 2]}

  breathing: {type: estimate.fft, input: parts.breathing}
  heart: {type: estimate.fft, input: parts.heart, band_hz: [0.8, 2], window_s: 15}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 15}
