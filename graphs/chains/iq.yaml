version: 1
description: Chest motion and the bed's state from the I/Q of a CW radar.
inputs: [iq]
params:
  calibration: null  # a file from `flowgraph calibrate --save`; without one, the imbalance is learnt from breathing
  gate_model: null  # a file from `flowgraph train`
nodes:
  faults: {type: quality.faults, input: iq}
  decimate: {type: filter.decimate, input: iq}
  balance: {type: calibrate.balance, input: decimate, path: "${calibration}"}
  gate: {type: quality.gate, input: balance, model: "${gate_model}"}
  demodulate: {type: demodulate.auto, input: {input: balance, movement: gate}}
  bridge: {type: filter.bridge, input: demodulate}
  state: {type: quality.state, input: {input: balance, movement: gate, faults: faults, fit: demodulate.fit}}
outputs: {chest: bridge, quality: state, fit: demodulate.fit}
