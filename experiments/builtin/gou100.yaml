# Geometric Ornstein-Uhlenbeck process: positive, with lognormal tails.
problem: {family: gou, dim: 100, seed: 1}
train:
  box: [1.0e-6, 14]
paper:
  width: 512
  epochs: 2500
  warmup: 1000
  rampup: 1000
  rate: 0.0005
  cosine: true
  time_points: 20
  batch: 1024
evaluate:
  times: [0.1, 0.25, 0.5, 0.75, 1]
