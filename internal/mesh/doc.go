// Package mesh solves the Fokker-Planck equation in one and two dimensions by discretising it.
//
// Each axis has spectral elements or Fourier nodes. The box, the nodes and the time steps follow the
// law to a tolerance, and the whole solution is repeated at finer tolerances until two agree. The
// result is stored as tables of the log-density.
//
// # Method
//
//   - Space: spectral elements of 12 nodes in one dimension and 8 in two, in a weak form that conserves mass; Fourier
//     nodes along an open or periodic axis where they are cheaper.
//   - Box: follows the support, and moves, stretches and leans with a law that travels many times its width.
//   - Time: fourth order: ESDIRK with nested dissection, or classical Runge-Kutta where that costs less.
//   - Windows: the horizon is cut so that everything in a window is a polynomial of degree 6 in time. Windows end at
//     events, and grow threefold once the law has settled.
//   - A tail that falls as a power: the axis is meshed in asinh x.
//   - No noise along an axis: a spectral vanishing viscosity damps each element's last mode.
//   - A jump in the drift: is an element's end.
//   - A uniform start: is blurred over 0.001% of its width in one dimension and about 0.3% in two, which shows only at
//     the very first times. A coordinate that never moves keeps its sharp edges.
//   - Storage: tables of log p in float32, so the density is positive everywhere.
//   - Draws: each point keeps its rank along the first axis, and along the second given the first (Rosenblatt's map).
//     They have the right law at each time, but do not follow velocity in two dimensions.
//
// # Edges
//
// Each finite edge is classified from the coefficients beside it, as Feller did. At a distance r, let α be the limit
// of r(f − ∇·D)/D.
//
//   - Paths only approach it, or α > 2: works in log r.
//   - Reflects: divides out r^α, so an infinite density costs nothing. If α changes in time, so does the divisor, by
//     steps.
//   - Absorbs, with noise across it: holds the density at zero.
//   - Absorbs, with no noise across it: lets out what the drift carries there.
//   - Paths stick to it, and it is not declared absorbing: stops, with the support to write.
//
// # Stationary laws
//
// The equilibria of the drift, found by Newton's method and by interval bounds, and the limit cycles, found by return
// maps, give the first box. With detailed balance, log p is a line integral, and wells get their weights across any
// barrier. Otherwise the equation is factorised without subtraction in the pivots (Grassmann, Taksar and Heyman,
// 1985), and the mesh is refined until it holds the density on the pass between two wells to a share of itself.
//
// # A kept mesh
//
// Kept solves one problem at many params by the method of lines: a few fixed grids, one after the other, each carried
// by package linop under the operator of package galerkin. The next solve starts from the same grids, and mends them
// only if the law no longer fits. Its result, Nodal, reads densities and exits from the nodes, and makes tables only
// when asked. It leaves closing walls, powers that change and laws that travel far to the adaptive solver.
package mesh
