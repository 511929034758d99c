name: problem
problem:
  state: [x, s]
  drift: [s - x, 0]
  noise: [1, 0]
  calculus: ito
  support:
    - high: 1
      absorbing: high
    - values: [0, 1]
  jumps:
    - rate: 1
      to:
        s: 1 - s
    - at: x_high
      to:
        x: 0
      after: 0.1
  horizon: stationary
seed: 0
train:
  method: mesh
  mesh_tolerance: 1.0e-05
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
