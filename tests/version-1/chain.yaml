version: 1
params: {window_s: 10}
inputs: [chest]
outputs: {depth: depth}
nodes:
  depth: {type: stored.depth, input: chest, window_s: "${window_s}", pool: 1}
