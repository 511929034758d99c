name: problem
problem:
  state: [x, y, z]
  drift: [y, z - sin(x), -z]
  noise: 0
  calculus: ito
  support: real
  initial:
    normal:
      mean: 0.3
      std: 0.5
  horizon: 1
seed: 0
train:
  method: auto
  field: auto
  activation: auto
  width: auto
  units: auto
  knots: auto
  steps: auto
  paths: auto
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
  times: [0.05, 0.25, 0.5, 0.75, 1]
  points: 200000
  paths: auto
  observables: {}
