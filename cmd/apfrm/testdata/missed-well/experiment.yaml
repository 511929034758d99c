name: well
problem:
  dim: 2
  params:
    m: [9, 5]
  drift: -x - 80*(x - m)/0.1^2*exp(-sum((x - m)^2)/2/0.1^2)
  diffusion: 1
  calculus: ito
  support: real
  horizon: stationary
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
  count: 10
evaluate:
  times: [0]
  points: 200000
  paths: 4096
  observables: {}
