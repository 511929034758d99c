# 32 double wells mixed by a rotation: 2^32 modes.
problem:
  dim: 32
  params:
    Q: {file: wells-32.rotation.csv}
  define:
    u: dot(x, Q)
  drift: dot(Q, u - u^3)
  noise: 0.7
  initial: {normal: {mean: 0.2, std: 0.3}}
  horizon: 2
evaluate:
  times: [0.1, 0.5, 1, 1.5, 2]
