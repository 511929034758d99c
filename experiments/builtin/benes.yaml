# The Beneš equation: a transition density from a point.
problem:
  state: [x]
  drift: [tanh(x)]
  noise: [1]
  initial: {point: 0.5}
  horizon: 5
evaluate:
  times: [0.05, 0.5, 1, 2.5, 5]
