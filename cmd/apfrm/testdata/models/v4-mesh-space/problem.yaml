problem: {state: [x, y, z], drift: [y - x^3, z - y, x - z], noise: 1, initial: {normal: {mean: 0.3, std: 0.5}}, horizon: 0.2}
train: {mesh_tolerance: 1e-4}
