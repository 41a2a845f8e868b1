version: 1
description: The default chain for a CW radar, from I/Q to rates, beats and events.
inputs: [iq]
params: {patient: adult, apnea_after_s: null}
nodes:
  chest: {use: iq.yaml, input: iq}
  vitals: {use: vitals.yaml, input: {chest: chest, quality: chest.quality}}
outputs:
  vitals: vitals
  beats: vitals.beats
  events: vitals.events
  alerts: vitals.alerts
  hrv: vitals.hrv
  breathing: vitals.breathing
  chest: chest
  quality: chest.quality
