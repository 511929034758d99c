# A Duffing oscillator with noise on the velocity only.
problem:
  state: [x, v]
  params: {gamma: 0.4}
  drift: [v, x - gamma*v - 0.1*x^3]
  noise: [0, sqrt(2*gamma)]
  initial: {normal: {mean: [0, 2], cov: 0.5}}
  horizon: 4
evaluate:
  times: [0.5, 1, 2, 3, 4]
