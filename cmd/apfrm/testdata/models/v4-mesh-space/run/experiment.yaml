name: problem
problem:
  state: [x, y, z]
  drift: [y - x^3, z - y, x - z]
  noise: 1
  calculus: ito
  support: real
  initial:
    normal:
      mean: 0.3
      std: 0.5
  horizon: 0.2
seed: 0
train:
  method: mesh
  mesh_tolerance: 0.0001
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
  times: [0.01, 0.05, 0.1, 0.15, 0.2]
  points: 200000
  paths: auto
  observables: {}
