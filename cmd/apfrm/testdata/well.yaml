# A shallow double well: nonlinear, so a network must be trained, and small enough for tests.
problem:
  state: [x]
  params: {a: 0.2}
  drift: [a*(x - x^3)]
  noise: 1
  initial: {normal: {mean: 0.3, std: 0.5}}
  horizon: 0.5
train: {steps: 150, width: 16, paths: 32, ode_steps: 4, tolerance: 1e-30}
sample: {count: 50}
evaluate:
  times: [0.25, 0.5]
  points: 2000
  paths: 4096
  observables: {square: x^2}
