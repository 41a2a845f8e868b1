version: 1
description: Chest motion and the bed's state from the phase of an echo, in radians.
inputs: [phase]
outputs: {chest: motion.chest, quality: motion.quality}
params: {patient: adult}
nodes:
  convert: {type: demodulate.phase, input: phase}
  motion: {use: displacement.yaml, input: convert}
