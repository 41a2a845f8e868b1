version: 1
description: Chest motion and the bed's state from range profiles, between two distances.
inputs: [range_profile]
params: {patient: adult, near_m: null, far_m: null}
nodes:
  steady: {type: range.steady, input: range_profile}
  follow: {type: range.follow, input: steady, patient: "${patient}", near_m: "${near_m}", far_m: "${far_m}"}
  bridge: {type: filter.bridge, input: follow}
  decimate: {type: filter.decimate, input: bridge}
outputs: {chest: decimate, quality: follow.quality}
