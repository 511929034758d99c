# A double well: one peak splits into two.
problem:
  state: [x]
  drift: [x - x^3]
  noise: [0.7]
  initial: {normal: {mean: 0.2, std: 0.3}}
  horizon: 2
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
