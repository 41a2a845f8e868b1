version: 1
description: A simulated ward of IR-UWB radars, in real time, with the default chain.

params:
  patient: adult
  seed: 0
  scene: []

beds:
  - {id: "bed-{n:02}", count: 4}

nodes:
  radar: {type: source.simulated_uwb, patient: "${patient}", seed: "${seed}", scene: "${scene}", realtime: true}
  chest: {use: chains/rf_frames.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
