version: 1
description: A simulated ward that mixes CW, FMCW and UWB radars, adults and neonates, and two beds on one radar.

params:
  patient: adult
  seed: 0

beds:
  - {id: "cw-{n}", count: 2}

  - id: "uwb-{n}"
    count: 2
    nodes:
      radar: {type: source.simulated_uwb, patient: "${patient}", seed: "${seed}", realtime: true}
      chest: {use: chains/rf_frames.yaml, input: radar}

  - id: "cot-{n}"
    count: 2
    params: {patient: neonate}
    nodes:
      radar: {type: source.simulated_fmcw, patient: "${patient}", seed: "${seed}", realtime: true}
      chest: {use: chains/chirps.yaml, input: radar}

  # These two read the same radar, each through its own range gate.
  - id: bay-near
    params: {far_m: 1.5}
    nodes: &bay
      radar: {type: source.simulated_fmcw, room: bay, seed: "${seed}", distance_m: 0.9, neighbour_m: 2.1, realtime: true}
      chest: {use: chains/chirps.yaml, input: radar}
  - id: bay-far
    params: {near_m: 1.5}
    nodes: *bay

nodes:
  radar: {type: source.simulated_cw, patient: "${patient}", seed: "${seed}", realtime: true}
  chest: {use: chains/iq.yaml, input: radar}
  vitals: {use: chains/vitals.yaml, input: {chest: chest, quality: chest.quality}}
