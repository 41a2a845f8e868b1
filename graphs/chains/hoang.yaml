version: 1
description: Hoang's front end. The channel with the larger spread, and an SVM that finds movement.
inputs: [iq]
params: {chest_rate_hz: 100}
nodes:
  decimate: {type: filter.decimate, input: iq, rate_hz: "${chest_rate_hz}"}
  chest: {type: demodulate.linear, input: decimate, method: select}
  slow: {type: filter.decimate, input: decimate}
  gate: {type: quality.gate, input: slow, published: true}
outputs: {chest: chest, quality: gate}
