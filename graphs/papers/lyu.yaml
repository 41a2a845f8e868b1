version: 1
description: "Lyu 2023 as published: mean subtraction, energy gate, strongest bin, band-pass and STFT, for neonates on FMCW."

# The bands are table 2.1's for neonates. Its adults have 0.15 to 0.5 Hz and 1 to 2 Hz: set all four.
params:
  patient: neonate
  seed: 0
  breathing_low_hz: 0.5
  breathing_high_hz: 1.8
  heart_low_hz: 2
  heart_high_hz: 3
  near_m: null
  far_m: null

beds:
  - {id: "cot-{n:02}", count: 1}

nodes:
  radar: {type: source.simulated_fmcw, patient: "${patient}", seed: "${seed}", length_s: 120}
  chest: {use: chains/lyu.yaml, input: radar}

  breathing_band: {type: filter.bandpass, input: chest, low_hz: "${breathing_low_hz}", high_hz: "${breathing_high_hz}"}
  heart_band: {type: filter.bandpass, input: chest, low_hz: "${heart_low_hz}", high_hz: "${heart_high_hz}"}

  # Frames of 12 s that overlap by 95%.
  breathing:
    type: estimate.stft
    input: breathing_band
    band_hz: &breathing_hz ["${breathing_low_hz}", "${breathing_high_hz}"]
    window_s: 12
    hop_s: 0.6
  heart: {type: estimate.stft, input: heart_band, band_hz: ["${heart_low_hz}", "${heart_high_hz}"], window_s: 12, hop_s: 0.6}

  apnea: {type: events.spectral_apnea, input: breathing_band, band_hz: *breathing_hz}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: breathing, heart: heart}}
