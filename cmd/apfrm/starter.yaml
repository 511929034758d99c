# A particle in a tilted double well.
#
# The equation is dX = f dt + G dW. Write it in your own units. Only `problem` is required.
problem:
  # The coordinates, such as [x, v]. Or `dim: 100`: the state is then the vector x.
  state: [x]

  # Numbers, vectors [1, 2], matrices [[1, 0], [0, 1]], or {file: Q.csv} beside this file.
  params:
    tilt: 0.1
    sigma: 0.7

  # Named formulas. They have + - * / ^, t, pi, exp, log, sqrt, sin, tanh and so on,
  # x[i], and NumPy's dot, sum, mean and roll.
  define:
    potential: x^4/4 - x^2/2 - tilt*x

  # f: a formula for each coordinate, or one vector formula.
  # Inside [ ] or { }, quote a formula that has a comma or an index: ["max(x, 0)"].
  drift: [x - x^3 + tilt]

  # G: one formula or a list (a diagonal matrix), or a row for each coordinate.
  # Or give D = G G'/2 as `diffusion`, in the same forms.
  noise: [sigma]

  calculus: ito   # or stratonovich
  support: real   # or positive; one word, or a list with one for each coordinate

  initial: {normal: {mean: -0.5, std: 0.3}}   # or cov: variances, or their matrix
  # initial: {point: -1}
  # initial: {lognormal: {mean: 0, std: 0.2}}   # the mean and spread of log x
  # initial: {gamma: {shape: 4, scale: 1}}
  # initial:
  #   mixture:
  #     - {weight: 0.3, normal: {mean: -1, std: 0.2}}
  #     - {weight: 0.7, normal: {mean: 1, std: 0.2}}

  horizon: 2

# seed: 0

# train:
#   budget: 5m   # train for this long: more time buys accuracy

# sample:
#   count: 10000   # at each evaluation time

evaluate:
  times: [0.1, 0.5, 1, 2]
  # Means to report, from both the solution and an independent simulation.
  observables:
    energy: potential
    right: step(x)   # the probability that x > 0
