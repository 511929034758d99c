# Two normal peaks spiral inwards under a linear drift.
problem: {family: gmm, dim: 2}
train:
  box: [-6, 6]
paper:
  width: 256
  epochs: 2000
  warmup: 750
  rampup: 750
  rate: 0.0001
  cosine: false
  time_points: 20
  batch: 1024
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
