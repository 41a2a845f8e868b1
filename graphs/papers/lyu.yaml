version: 1
description: "Lyu 2023 as published: mean subtraction, energy gate, strongest bin, band-pass and STFT, on FMCW."

params:
  patient: neonate
  seed: 0

beds:
  - {id: "cot-{n:02}", count: 1}

nodes:
  radar: {type: source.simulated_fmcw, patient: "${patient}", seed: "${seed}", length_s: 120}
  chest: {use: lyu/chest.yaml, input: radar}
  rates: {use: "lyu/${patient}.yaml", input: chest}
  vitals: {type: estimate.vitals, input: {quality: chest.quality, breathing: rates.breathing, heart: rates.heart}}
