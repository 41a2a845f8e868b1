version: 1
description: Chest motion and the bed's state from the phase of an echo, in radians.
inputs: [phase]
params: {patient: adult}
nodes:
  convert: {type: demodulate.phase, input: phase}
  motion: {use: displacement.yaml, input: convert}
  sampling: {type: quality.sampling, input: {phase: phase, quality: motion.quality}}
outputs: {chest: motion.chest, quality: sampling}
