version: 1
description: The default chain from chest motion to rates, beats and events.
inputs: [chest, quality]
params: {patient: adult, apnea_after_s: null}
nodes:
  breathing: {type: estimate.breathing, input: {chest: chest, quality: quality}, patient: "${patient}"}
  heart: {type: estimate.heart, input: {chest: chest, quality: quality}, patient: "${patient}"}
  rates: {type: estimate.vitals, input: {quality: quality, breathing: breathing, heart: heart}}
outputs: {vitals: rates, beats: heart.beats, breathing: breathing.waveform}
