# The Lorenz-63 system with additive noise.
problem:
  state: [x, y, z]
  params: {sigma: 10, rho: 28, beta: 8/3}
  drift: [sigma*(y - x), x*(rho - z) - y, x*y - beta*z]
  noise: 3
  initial: {normal: {mean: [1, 1, 25], std: 1}}
  horizon: 1
evaluate:
  times: [0.1, 0.25, 0.5, 0.75, 1]
