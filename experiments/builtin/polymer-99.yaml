# A polymer of 33 stiffening springs, as shear sets in.
#
# Q has the springs, and F their forces. Neighbouring springs share a bead, and so its noise: D is the Rouse matrix.
problem:
  dim: 99
  params: {rate: 0.3}
  define:
    Q: reshape(x, -1, 3)
    F: Q*(1 + 0.1*sum(Q^2, axis=1, keepdims=True))
    apart: abs(arange(99)[:, None] - arange(99))
    D: 0.5*(apart == 0) - 0.25*(apart == 3)
  drift: ravel(rate*Q[:, 1:2]*[1, 0, 0]) - D@ravel(F)
  diffusion: D
  initial: {normal: {mean: 0, std: 1}}
  horizon: 15
evaluate:
  times: [1, 2, 4, 6, 10, 15]
  paths: 4096
  observables:
    shear_stress: sum(Q[:, 0]*F[:, 1])
    normal_stress: sum(Q[:, 0]*F[:, 0] - Q[:, 1]*F[:, 1])
    squared_length: sum(sum(Q, axis=0)^2)
sample:
  count: 4000
