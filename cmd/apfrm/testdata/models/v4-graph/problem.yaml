problem: {dim: 12, drift: "x[[7, 7, 0, 9, 7, 2, 11, 11, 3, 4, 7, 5]]/2 - x - x^3", noise: 1, initial: {normal: {mean: 0, std: 0.7}}, horizon: 0.3}
train: {steps: 30, width: 2, paths: 8, knots: 1, windows: 1}
