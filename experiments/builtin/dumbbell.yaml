# A polymer dumbbell in shear flow.
#
# Published at t = 10 (Dolgov, Khoromskij and Oseledets, as used by the fpcross solver):
# shear 1.0328125, normal 2.071143.
problem:
  state: [x, y, z]
  define: {k: 1 - 3.2*exp(-2*(x^2 + y^2 + z^2))}
  drift: [y - k*x/2, -k*y/2, -k*z/2]
  diffusion: 0.5
  initial: {normal: {mean: 0, std: 1}}
  horizon: 10
evaluate:
  times: [10]
  observables:
    shear: k*x*y
    normal: k*(x^2 - y^2)
