name: problem
problem:
  dim: 6
  drift: mean(x) - 2*x - x^3
  noise: 1
  calculus: ito
  support: real
  initial:
    normal:
      mean: 0
      std: 0.7
  horizon: 0.3
seed: 0
train:
  method: sweep
  field: framed
  activation: auto
  width: 4
  units: auto
  knots: 1
  steps: 30
  paths: 8
  ode_steps: auto
  rate: auto
  tolerance: auto
  budget: auto
  adaptive_ratio: auto
  box: auto
  epochs: auto
  trace: auto
  gradient: auto
paper:
  width: auto
  epochs: auto
  warmup: auto
  rampup: auto
  rate: auto
  cosine: false
  time_points: auto
  batch: auto
sample:
  count: 10000
evaluate:
  times: [0.015, 0.075, 0.15, 0.225, 0.3]
  points: 200000
  paths: auto
  observables: {}
