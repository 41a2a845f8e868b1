version: 1
description: Parameters, counted beds, a bed with its own node, sub-graphs and a ward node.
params: {patient: adult, apnea_after_s: 12}
beds:
  - {id: "bay-{n:02}", count: 1}
  - id: cot
    params: {patient: neonate}
    nodes:
      radar: {type: source.simulated_cw, patient: "${patient}", seed: "${n}"}
nodes:
  radar: {type: source.simulated_cw, patient: "${patient}"}
  chest: {use: chains/iq.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
ward:
  summary: {type: ward.summary, input: vitals}
