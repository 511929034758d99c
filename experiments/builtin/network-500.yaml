# 500 unlike double wells on a random graph, with 750 unlike springs.
#
# A row of edges has the two ends of a spring and its stiffness.
problem:
  dim: 500
  params: {a: {file: network-500.a.csv}, edges: {file: network-500.edges.csv}}
  define: {stretch: "x[edges[:, 0]] - x[edges[:, 1]]"}
  drift: a*x - x^3 - grad(sum(edges[:, 2]*stretch^2)/2)
  noise: 1
  initial: {normal: {mean: 0, std: 0.5}}
  horizon: 4
evaluate:
  times: [4]
