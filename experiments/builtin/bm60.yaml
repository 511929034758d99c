# Brownian motion whose full noise matrix changes with time.
problem: {family: bm, dim: 60, seed: 1}
train:
  box: [-13, 13]
paper:
  width: 256
  epochs: 2000
  warmup: 750
  rampup: 750
  rate: 0.0005
  cosine: false
  time_points: 20
  batch: 1024
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
