# A near-point start ends as two needles far apart.
problem:
  state: [x, y]
  drift: [9*x - x^3, -y]
  noise: 0.2
  initial: {normal: {mean: 0, cov: 0.0015}}
  horizon: 1
evaluate:
  times: [0.1, 0.25, 0.5, 0.75, 1]
