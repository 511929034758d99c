problem: {state: [x], drift: -2*x/(1 + x^2) + 0.3*exp(-x^2), diffusion: 1, horizon: stationary}
train: {mesh_tolerance: 1e-6}
