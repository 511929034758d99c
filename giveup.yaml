# sim: -n 800 --set problem.params.k=1.3 --set problem.params.quit=0.5 --set problem.params.t0=0.25
problem:
  state: [x]
  params: {k: 1.342, quit: 0.508, t0: 0.2}
  drift: k
  noise: 1
  killing: quit
  jumps: [{rate: 1, to: {x: 0.3*x}}]
  support: {low: -1, high: 1, absorbing: [low, high]}
  initial: {point: 0}
  horizon: 4
