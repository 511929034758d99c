# Two correlated prices in Stratonovich form, driven by three noises.
problem:
  state: [S1, S2]
  support: positive
  calculus: stratonovich
  params: {r: 0.05, R: 0.02}
  drift: [r*S1, R*S2]
  noise:
    - [0.3*S1, 0.1*S1, 0]
    - [0.2*S2, 0, 0.4*S2]
  initial: {lognormal: {mean: [4.6, 3.9], std: [0.05, 0.1]}}
  horizon: 2
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
