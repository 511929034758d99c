# Ornstein-Uhlenbeck process from a narrow start.
problem: {family: ou, dim: 1}
train:
  box: [-5, 5]
paper:
  width: 64
  epochs: 1000
  warmup: 400
  rampup: 400
  rate: 0.001
  cosine: false
  time_points: 20
  batch: 1024
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
