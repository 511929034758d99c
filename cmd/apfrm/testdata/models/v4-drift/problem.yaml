problem: {state: [x, y, z], drift: [y, z - sin(x), -z], noise: 0, initial: {normal: {mean: 0.3, std: 0.5}}, horizon: 1}
