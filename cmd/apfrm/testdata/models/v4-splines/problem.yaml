problem:
  state: [x, s]
  support: [{high: 1, absorbing: high}, {values: [0, 1]}]
  drift: [s - x, 0]
  noise: [1, 0]
  jumps:
    - {rate: 1, to: {s: 1 - s}}
    - {at: x_high, to: {x: 0}, after: 0.1}
  horizon: stationary
train: {mesh_tolerance: 1e-5}
