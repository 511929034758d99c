# The double well from a start fifty times narrower than the end.
problem:
  state: [x]
  drift: [x - x^3]
  noise: [0.7]
  initial: {normal: {mean: 0.5, std: 0.02}}
  horizon: 5
evaluate:
  times: [0.01, 0.25, 1, 2.5, 5]
