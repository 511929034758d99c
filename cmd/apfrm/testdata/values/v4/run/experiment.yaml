name: problem
problem:
  state: [x]
  drift: x - x^3
  noise: 1
  calculus: ito
  support: real
  exits:
    A: x < -1
    B: x > 1.2
  horizon: infinite
values:
  time:
    running: 1
  q:
    exits:
      B: 1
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
  times: [0]
  points: 200000
  paths: auto
  observables: {}
