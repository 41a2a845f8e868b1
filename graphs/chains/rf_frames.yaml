version: 1
description: Chest motion and the bed's state from the RF frames of an IR-UWB radar.
inputs: [rf_frames]
params: {patient: adult, near_m: null, far_m: null}
nodes:
  profile: {type: range.downconvert, input: rf_frames}
  chest: {use: range_profile.yaml, input: profile}
outputs: {chest: chest, quality: chest.quality}
