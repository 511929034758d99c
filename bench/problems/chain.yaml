# A Ginzburg-Landau ring. The benchmarks set its dimension.
problem:
  dim: 2
  drift: x - x^3 + 0.5*(roll(x,1) + roll(x,-1) - 2*x)
  noise: 0.7
  initial: {normal: {mean: 0.2, std: 0.3}}
  horizon: 2
