version: 1
description: The default chain from chest motion to rates, beats and events.
inputs: [chest, quality]
params: {patient: adult, apnea_after_s: null}
nodes:
  breathing: {type: estimate.breathing, input: {chest: chest, quality: quality}, patient: "${patient}"}
  heart: {type: estimate.heart, input: {chest: chest, quality: quality, breathing: breathing}, patient: "${patient}"}
  rates: {type: estimate.vitals, input: {quality: quality, breathing: breathing, heart: heart}}
  events:
    type: events.detect
    input: {rates: rates, breathing: breathing, heart: heart}
    patient: "${patient}"
    apnea_after_s: "${apnea_after_s}"
  hrv: {type: estimate.hrv, input: heart.beats}
outputs:
  vitals: events
  beats: heart.beats
  events: events.events
  alerts: events.alerts
  hrv: hrv
  breathing: breathing.waveform
