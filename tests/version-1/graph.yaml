version: 1
description: Every key of a graph file.
plugins: [plugin.py]
params: {patient: adult, apnea_after_s: 12}
beds:
  - {id: "bay-{n:02}", count: 1, host: localhost}
  - id: cot
    params: {patient: neonate}
    nodes:
      radar: {type: source.simulated_cw, patient: "${patient}", seed: "${n}"}
nodes:
  radar: {type: source.simulated_cw, patient: "${patient}"}
  chest: {use: chains/iq.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
  depth: {use: chain.yaml, input: chest, params: {window_s: 5}}
ward:
  summary: {type: ward.summary, input: vitals}
  totals: {type: sink.jsonl, input: summary}
