version: 1
description: Lyu's front end for FMCW chirps. Segments of 10 s without clutter show movement and the bin to read.
inputs: [chirps]
params: {near_m: null, far_m: null}
nodes:
  profile: {type: range.fft, input: chirps}
  cleaned: {type: range.clutter, input: profile, method: mean}
  movement: {type: range.movement, input: cleaned, method: energy, near_m: "${near_m}", far_m: "${far_m}"}
  bin: {type: range.select, input: {input: profile, cleaned: cleaned}, near_m: "${near_m}", far_m: "${far_m}"}
  chest: {type: demodulate.phase, input: bin.phase}
outputs: {chest: chest, quality: movement}
