version: 1
description: The front end of Iwata's and Li's pipelines. The arctangent about the centre of the arc, at 100 Hz.
inputs: [iq]
nodes:
  decimate: {type: filter.decimate, input: iq}
  chest: {type: demodulate.arctangent, input: decimate}
  # The papers pick still stretches by eye.
  quality: {type: quality.displacement, input: chest}
outputs: {chest: chest, quality: quality}
