problem: {state: [x, y, z], drift: [10*(y - x), x*(28 - z) - y, x*y - 8/3*z], noise: 1, initial: {normal: {mean: [1, 1, 25], std: 1}}, horizon: 0.5}
train: {method: autoregressive, budget: 0.2s}
