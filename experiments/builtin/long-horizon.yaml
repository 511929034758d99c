# The double well, run on to its stationary law.
problem:
  state: [x]
  drift: [x - x^3]
  noise: [0.7]
  initial: {normal: {mean: 0.2, std: 0.3}}
  horizon: 30
evaluate:
  times: [1.5, 7.5, 15, 22.5, 30]
