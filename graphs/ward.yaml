version: 1
description: A simulated ward of CW radars, in real time, with the default chain.

params:
  patient: adult
  seed: 0

beds:
  - {id: "bed-{n:02}", count: 8}

nodes:
  radar: {type: source.simulated_cw, patient: "${patient}", seed: "${seed}", realtime: true}
  chest: {use: chains/iq.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
