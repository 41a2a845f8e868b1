version: 1
description: Zakrzewski's front end. Imbalance from an ellipse fit, the centre by Levenberg-Marquardt, the arctangent.
inputs: [iq]
nodes:
  decimate: {type: filter.decimate, input: iq}
  balanced: {type: calibrate.self, input: decimate}
  chest: {type: demodulate.arctangent, input: balanced, method: lm}
  # The thesis sorts its epochs by eye.
  quality: {type: quality.displacement, input: chest}
outputs: {chest: chest, quality: quality}
