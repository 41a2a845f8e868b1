version: 1
description: Chest motion and the bed's state from the I/Q of a CW radar.
inputs: [iq]
outputs: {chest: demodulate, quality: demodulate.fit}
params: {patient: adult}
nodes:
  decimate: {type: filter.decimate, input: iq}
  demodulate: {type: demodulate.auto, input: decimate}
