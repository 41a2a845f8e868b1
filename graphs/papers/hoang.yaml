version: 1
description: "Hoang 2023, sections 4.1 and 4.2, as published: breaths by the envelope, the heart by Hankel SVD and its peaks."

params: {seed: 0}

beds:
  - {id: "bed-{n:02}", count: 1}

nodes:
  # The radar lies under the bed, where the back moves by much less than half a wavelength.
  radar:
    type: source.simulated_cw
    seed: "${seed}"
    beat_shape: li
    depth_mm: 1
    heartbeat_mm: 0.2
    breathing_bpm: 15
    heart_bpm: 66
    length_s: 120
  chest: {use: chains/hoang.yaml, input: radar}

  band: {type: filter.bandpass, input: chest, band_hz: [0.7, 3]}
  pulse: {type: separate.hankel_svd, input: band, window_s: 5.12, components: 2}

  # The thesis counts over a minute. These are the times that the default chain's rates stand for.
  breathing: {type: estimate.envelope, input: chest, window_s: 30}
  heart: {type: estimate.peaks, input: pulse, band_hz: [0.7, 3], window_s: 15}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}, settle_s: 5}
