version: 1
description: Chest motion and the bed's state from the chirps of an FMCW radar.
inputs: [chirps]
params: {patient: adult, near_m: null, far_m: null}
nodes:
  profile: {type: range.fft, input: chirps}
  chest: {use: range_profile.yaml, input: profile}
outputs: {chest: chest, quality: chest.quality}
