name: problem
problem:
  state: [x]
  drift: -2*x/(1 + x^2) + 0.3*exp(-x^2)
  diffusion: 1
  calculus: ito
  support: real
  horizon: stationary
seed: 0
train:
  method: mesh
  mesh_tolerance: 1.0e-06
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
  times: [0]
  points: 200000
  paths: auto
  observables: {}
