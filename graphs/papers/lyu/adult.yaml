version: 1
description: Lyu's rates and apnea, in the adult bands of table 2.1, from frames of 12 s that overlap by 95%.
inputs: [chest]
nodes:
  breathing_band: {type: filter.bandpass, input: chest, band_hz: [0.15, 0.5]}
  heart_band: {type: filter.bandpass, input: chest, band_hz: [1, 2]}
  breathing: {type: estimate.stft, input: breathing_band, band_hz: [0.15, 0.5], window_s: 12, hop_s: 0.6}
  heart: {type: estimate.stft, input: heart_band, band_hz: [1, 2], window_s: 12, hop_s: 0.6}
  apnea: {type: events.spectral_apnea, input: breathing_band, band_hz: [0.15, 0.5]}
outputs: {breathing: breathing, heart: heart, events: apnea}
