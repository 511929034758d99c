# Cox-Ingersoll-Ross process: square-root noise on the half-line.
problem:
  state: [x]
  support: positive
  drift: [2*(1 - x)]
  noise: [sqrt(x)]
  initial: {gamma: {shape: 4, scale: 1}}
  horizon: 2
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
