version: 1
description: A simulated neonatal unit of 60 GHz FMCW radars, in real time, with the default chain.

params:
  patient: neonate
  seed: 0
  scene: []
  far_m: 1.0  # The radar is over the incubator; whoever is further off is a parent or a nurse.

beds:
  - {id: "cot-{n:02}", count: 6}

nodes:
  radar: {type: source.simulated_fmcw, patient: "${patient}", seed: "${seed}", scene: "${scene}", realtime: true}
  chest: {use: chains/chirps.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
