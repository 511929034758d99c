problem: {dim: 6, drift: "mean(x) - 2*x - x^3", noise: 1, initial: {normal: {mean: 0, std: 0.7}}, horizon: 0.3}
train: {steps: 30, width: 4, paths: 8, knots: 1}
