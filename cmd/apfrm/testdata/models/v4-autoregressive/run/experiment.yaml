name: problem
problem:
  state: [x, y, z]
  drift: [10*(y - x), x*(28 - z) - y, x*y - 8/3*z]
  noise: 1
  calculus: ito
  support: real
  initial:
    normal:
      mean: [1, 1, 25]
      std: 1
  horizon: 0.5
seed: 0
train:
  method: autoregressive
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
  budget: 200ms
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
  times: [0.025, 0.125, 0.25, 0.375, 0.5]
  points: 200000
  paths: auto
  observables: {}
