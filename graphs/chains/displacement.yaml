version: 1
description: The front end for recordings that are already chest motion, in millimetres or in a device's own unit.
inputs: [displacement]
params: {patient: adult}
nodes:
  bridge: {type: filter.bridge, input: displacement}
  steps: {type: filter.steps, input: bridge}
  decimate: {type: filter.decimate, input: steps}
  quality: {type: quality.displacement, input: decimate}
outputs: {chest: decimate, quality: quality}
